// Preloaded: each process adds its peak resident memory, in KiB, to PEAK_LOG.
const { appendFileSync } = require('node:fs');
const { isMainThread } = require('node:worker_threads');

if (isMainThread) {
  process.on('exit', () => {
    appendFileSync(process.env.PEAK_LOG, `${process.resourceUsage().maxRSS}\n`);
  });
}
