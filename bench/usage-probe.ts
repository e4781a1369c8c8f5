// Loaded into each measured process, to tell the benchmark what that process has used.
process.on('message', () => process.send?.(process.resourceUsage()));
process.channel?.unref();
