// The largest default store sweeps and adds for longer than one of V8's Sets could.
import assert from 'node:assert/strict';
import { ReplayGuard } from 'hpke-native';

const MOST = 2 ** 24;
// Each request takes a millisecond, so the store stays a little more than half full.
const guard = new ReplayGuard({ maxEntries: MOST, window: MOST / 4 + 1000 });
const enc = new Uint32Array(1);
Date.now = () => enc[0];
for (; enc[0] < MOST + 10_000; enc[0]++) assert(await guard.accept(enc, enc[0]), 'a new request was refused');
const now = enc[0];
Date.now = () => now;
for (const age of [1, MOST / 4]) assert(!(await guard.accept(Uint32Array.of(now - age), now)), 'a copy was accepted');
console.log('the replay store took', now, 'requests');
