// Starts Firefox for a scenario, and runs such a scenario from a test.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { plainEnv, run, scratchDir } from './tools.mjs';

export function startFirefox(...args) {
  const profile = scratchDir((remove) => process.on('exit', remove));
  writeFileSync(
    `${profile}/user.js`,
    'user_pref("network.manage-offline-status", false);\nuser_pref("dom.ipc.processPrelaunch.enabled", false);\n',
  );
  const flags = ['--headless', '--no-remote', '--profile', profile, ...args];
  const firefox = spawn('firefox-esr', flags, { env: { ...plainEnv, HOME: profile }, stdio: 'ignore', detached: true });
  return { profile, stop: () => process.kill(-firefox.pid, 'SIGKILL') && once(firefox, 'exit') };
}

/** Runs a scenario in a network of its own with only loopback, so that the browser can reach nothing else. */
export function runInOwnNetwork(scenario) {
  const script = `ip link set lo up && LD_PRELOAD="$1" exec "$0" test/scenarios/${scenario}.mjs`;
  const args = ['--map-root-user', '--net', 'sh', '-c', script, process.execPath, process.env.LD_PRELOAD ?? ''];
  return run('unshare', args, { env: plainEnv });
}
