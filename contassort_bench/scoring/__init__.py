"""The scorecard, which scores agents against DTS. ``evaluation`` has the present benchmark."""
