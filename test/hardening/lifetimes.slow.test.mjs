// Each scenario asserts for itself in a process of its own. `npm run soak` runs the long forms.
import { expect, test } from 'vitest';
import { node } from '../support/tools.mjs';

test.for([
  ['workers are terminated with jobs in flight', 'terminate.mjs 12 load', 0],
  ['likewise where the main thread never loads the addon', 'terminate.mjs 12', 0],
  ['workers with async hooks are terminated quietly', 'terminate-with-hooks.mjs', 0],
  ['a pool size that is set too late is not believed', 'late-pool-size.mjs', 0],
  ['eight workers run at once', 'eight-workers.mjs', 0],
  ['the process exits with jobs in flight', 'exit.mjs', 7],
  ...['auto', 'evp'].map((engine) => [`the scheduler keeps its rules on ${engine}`, `scheduler.mjs ${engine}`, 0]),
  ['async calls wait their turn on the pool, and a batch shares it', 'pool.mjs', 0],
])('%s', async ([, line, status]) => {
  const result = await node(`test/scenarios/${line}`.split(' '));
  expect([result.status, result.stderr]).toEqual([status, '']);
});

test('the collector takes keys from under jobs, and is told of native memory', async () => {
  const { status, stdout, stderr } = await node([
    '--expose-gc',
    '--trace-gc',
    '--trace-gc-verbose',
    'test/scenarios/collector.mjs',
  ]);
  expect([status, stderr]).toEqual([0, '']);
  const kilobytes = (label) => {
    const reports = String(stdout)
      .split(`@${label}`)[0]
      .matchAll(/External memory reported: +(\d+) KB/g);
    return Number([...reports].at(-1)[1]);
  };
  expect(kilobytes('held') - kilobytes('before')).toBeGreaterThan(2000);
  expect(kilobytes('dropped') - kilobytes('before')).toBeLessThan(200);
});
