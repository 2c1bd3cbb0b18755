// What a tracing library adds to requests. vitest.config.mjs runs this folder only under OpenTelemetry and Sentry.
import { once } from 'node:events';
import http from 'node:http';
import { expect, inject, onTestFinished, test } from 'vitest';
import { client, forwarding, notingTarget, ORIGIN } from '../../support/gateways.mjs';

const FIELD = { opentelemetry: 'traceparent', sentry: 'sentry-trace' }[inject('tracer')];

test('the library is at work: it adds its field to a plain request', async () => {
  const target = await notingTarget();
  const [response] = await once(http.request(target.url).end(), 'response');
  response.resume();
  expect(target.seen[0].rawHeaders).toContain(FIELD);
});

test.for([false, true])(
  "the client's trace reaches only the relay, and can be kept from it (chunked: %s)",
  async (chunked) => {
    const target = await notingTarget();
    const front = await forwarding(target);
    const outer = [];
    front.server.on('request', ({ headers }) => outer.push(Object.keys(headers)));
    const ask = async () => (await client.fetch(front.url, ORIGIN, { chunked })).text();
    expect(await ask()).toBe('ok');
    globalThis.untracedOrigin = front.url;
    onTestFinished(() => delete globalThis.untracedOrigin);
    expect(await ask()).toBe('ok');

    expect(outer[0]).toContain(FIELD);
    expect(outer[1].filter((name) => /trace|baggage/.test(name))).toEqual([]);
    expect(target.seen[0].rawHeaders).toEqual(['host', 'api.test', 'Connection', 'keep-alive']);
  },
);
