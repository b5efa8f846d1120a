"""Where bytes come from: the OS, files, generators and web services."""
