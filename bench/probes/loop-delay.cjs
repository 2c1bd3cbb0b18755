// Preloaded into the example service. Reports the event loop's delay since the last report.
const histogram = require('node:perf_hooks').monitorEventLoopDelay({ resolution: 1 });
histogram.enable();
process.on('message', () => {
  process.send({ loopDelayMedianMs: histogram.percentile(50) / 1e6, loopDelayP99Ms: histogram.percentile(99) / 1e6 });
  histogram.reset();
});
