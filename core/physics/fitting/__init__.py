"""One material fitted to many readings: across frequency by poles, or across samples of several lengths."""
