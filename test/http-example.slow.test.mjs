// Two processes of the service in examples/http share their replay store in a real Redis.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from './docs/project.mjs';
import { exampleService } from './support/example-service.mjs';
import { needs, POSIX, program } from './support/needs.mjs';
import { plainEnv } from './support/tools.mjs';

const SERVED = 'from alice: ping';

test(
  'a replay fails on another process and after a restart, and no store means a 500',
  needs(POSIX, program('redis-server')),
  async () => {
    const { dir, sealed, start } = exampleService(onTestFinished);
    const port = await freePort();
    async function startRedis() {
      const flags = ['--bind', '127.0.0.1', '--port', port, '--dir', dir, '--appendonly', 'yes'];
      const child = spawn('redis-server', flags, { env: plainEnv, stdio: ['ignore', 'pipe', 'inherit'] });
      onTestFinished(() => void child.kill('SIGKILL'));
      for await (const line of createInterface({ input: child.stdout })) if (line.includes('Ready to accept')) break;
      child.stdout.resume();
      return child;
    }
    async function startService() {
      const env = { ...process.env, REDIS_URL: `redis://127.0.0.1:${port}` };
      const service = await start({ env, stdio: ['ignore', 'pipe', 'ignore'] });
      onTestFinished(service.stop);
      return service;
    }
    const redis = await startRedis();
    const [first, second] = await Promise.all([startService(), startService()]);

    const request = sealed('alice');
    expect([await first.send(request), await second.send(request)]).toEqual([SERVED, 400]);
    for (let round = 0; round < 50; round++) {
      const raced = sealed('alice');
      expect((await Promise.all([first.send(raced), second.send(raced)])).sort()).toEqual([400, SERVED]);
    }
    await first.stop();
    const restarted = await startService();
    expect([await restarted.send(request), await restarted.send(sealed('alice'))]).toEqual([400, SERVED]);

    redis.kill('SIGSTOP');
    expect(await second.send(sealed('alice')), 'with a silent store').toBe(500);
    redis.kill('SIGCONT');
    redis.kill();
    await once(redis, 'exit');
    expect(await restarted.send(sealed('alice')), 'with no store').toBe(500);

    await startRedis();
    await expect.poll(() => restarted.send(sealed('alice')), { timeout: 20_000 }).toBe(SERVED);
    expect(await restarted.send(request), "after the store's restart").toBe(400);
  },
);
