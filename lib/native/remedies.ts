// This file words the advice for a binary that does not load. The advice depends on the runtime and the deployment.
import { builtin } from '../input/builtins';

const WORKING_NODES = 'Node 22.20 or later in the 22 line, or Node 24.5 or later';

/** Describes the OpenSSL that this runtime offers to addons. Bun and Deno report a version, but offer none. */
export function runtimeOpenssl(): { description: string; major: number; minor: number } {
  const { bun, deno, electron, node, openssl = '' } = process.versions;
  const other = (bun && 'Bun') || (deno && 'Deno') || (electron && 'Electron');
  if (other) return { description: `${other} has none`, major: 0, minor: 0 };
  const [major = 0, minor = 0] = openssl.split('.').map((part) => Number.parseInt(part, 10) || 0);
  return { description: `Node ${node} has ${openssl || 'none'}`, major, minor };
}

/** Returns the package's folder, or undefined if a bundler has moved our code out of it. */
function packageRoot(): string | undefined {
  // The folder's path is built in two steps, or a file tracer would take the whole package for an asset.
  const root = typeof __dirname === 'string' ? __dirname.replace(/[\\/][^\\/]*$/, '') : undefined;
  return root !== undefined && builtin('fs').existsSync(`${root}/addon/exports.map`) ? root : undefined;
}

function bundleRemedy(binary: string): string | undefined {
  const copy = `deploy node_modules/hpke-native/${binary} too, and set HPKE_NATIVE_BINARY to its path`;
  // A program from `bun build --compile` runs from a virtual file system with one of these prefixes.
  if (/^(\/\$bunfs\/|B:[\\/]~BUN[\\/])/.test(process.argv[1] ?? '')) {
    return `bun build --compile leaves the binary out: ${copy}.`;
  }
  if (packageRoot()) return undefined;
  if (process.env.NEXT_RUNTIME) {
    return "Next.js has bundled it: add serverExternalPackages: ['hpke-native'] to next.config, and build again.";
  }
  return (
    'If it was bundled, leave it out of the bundle (esbuild: --external:hpke-native) and deploy ' +
    `node_modules/hpke-native with it. Or ${copy}.`
  );
}

export type Fault = 'file' | 'platform' | 'runtime' | 'permission';

/** Returns the advice for a failed load. `binary` is the path of the right binary inside the package. */
export function remedyFor(fault: Fault, binary: string): string {
  if (fault === 'permission') {
    if (process.versions.deno) return 'Run Deno with --allow-ffi, --allow-read and --allow-env.';
    return 'Under --permission, give Node --allow-addons, and --allow-fs-read for that file. Do not give --no-addons.';
  }
  if (fault === 'platform' && process.env.HPKE_NATIVE_BINARY) {
    return `Deploy node_modules/hpke-native/${binary} in its place, and set HPKE_NATIVE_BINARY to that.`;
  }
  const root = packageRoot();
  const command = (script: string): string => `npm run ${script} --prefix "${root ?? 'node_modules/hpke-native'}"`;
  if (fault === 'runtime') {
    // Without `:static`, a source build under a new Node would use that Node's OpenSSL again.
    const build = command('build:source:static');
    return `Use ${WORKING_NODES}. Or, to build it from source with an OpenSSL of its own, run: ${build}`;
  }
  if (process.env.HPKE_NATIVE_BINARY) return 'Correct or unset HPKE_NATIVE_BINARY.';
  return bundleRemedy(binary) ?? `To build it from source, run: ${command('build:source')}`;
}
