import { mkdirSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { nodeHeaderVersion } from '../../scripts/build/openssl.mjs';
import { scratchDir } from '../support/tools.mjs';

test.for(['linux-x86_64/asm', 'linux-aarch64/asm', 'VC-WIN64-ARM/no-asm'])(
  "Node's OpenSSL is found in archs/%s alone",
  (folder) => {
    const include = scratchDir(onTestFinished);
    expect(nodeHeaderVersion(include)).toBeUndefined();
    const dir = `${include}/openssl/archs/${folder}/include/openssl`;
    mkdirSync(dir, { recursive: true });
    writeFileSync(`${include}/openssl/opensslv.h`, '#include "./opensslv_asm.h"\n');
    writeFileSync(`${dir}/opensslv.h`, '# define OPENSSL_VERSION_STR "3.5.4"\n');
    expect(nodeHeaderVersion(include)).toBe('3.5.4');
  },
);
