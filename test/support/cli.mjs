import { expect } from 'vitest';
import { node, root } from './tools.mjs';

export const CLI = `${root}/dist/cli/main.js`;

/** Runs the command in `cwd`. `ok` returns its output, and `fails` its one line of complaint. */
export function cliIn(cwd) {
  const cli = (line, input) =>
    node([CLI, ...(Array.isArray(line) ? line : line.split(' ').filter(Boolean))], { cwd, input });
  return {
    async ok(line, input) {
      const { status, stdout, stderr } = await cli(line, input);
      expect(status, stderr).toBe(0);
      return stdout;
    },
    async fails(expected, line, input) {
      const { status, stdout, stderr } = await cli(line, input);
      expect([status, stdout.length, stderr]).toEqual([expected, 0, expect.stringMatching(/^hpke-native: [ -~]+\n$/)]);
      return stderr;
    },
  };
}
