// Exits with status 7 while the main thread and a worker both have jobs in flight.
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { stayBusy } from './busy.mjs';

stayBusy();
if (isMainThread) new Worker(new URL(import.meta.url)).on('message', () => process.exit(7));
else parentPort.postMessage('busy');
