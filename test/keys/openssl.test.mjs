import { writeFileSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { DHKEMS, suiteOf } from '../support/helpers.mjs';
import { needs, OPENSSL } from '../support/needs.mjs';
import { plainEnv, run, scratchDir } from '../support/tools.mjs';

describe('the openssl command', needs(OPENSSL), () => {
  const dir = scratchDir(afterAll);

  async function openssl(line, input) {
    const { status, stdout, stderr } = await run('openssl', line.split(' '), { input, cwd: dir, env: plainEnv });
    expect(status, stderr).toBe(0);
    return stdout;
  }

  test.for(DHKEMS)('makes %s keys that import, and reads ours', async (kem) => {
    const suite = suiteOf(kem);
    const isNist = kem.startsWith('P');
    // `ecparam` writes an EC PARAMETERS block first.
    const made = await openssl(isNist ? `ecparam -genkey -name ${kem}` : `genpkey -algorithm ${kem}`);
    const privateKey = suite.importPrivateKey(made);

    const privateForms = ['pkey -text', 'pkey -outform DER', 'pkey -aes256 -passout pass:secret'];
    const publicForms = ['pkey -pubout', 'pkey -pubout -outform DER'];
    if (isNist) {
      privateForms.push(
        'ec -no_public',
        'ec -conv_form compressed',
        'ec -param_enc explicit',
        'ec -des3 -passout pass:secret',
      );
      publicForms.push('ec -pubout -conv_form compressed');
    }
    for (const line of privateForms) {
      const imported = suite.importPrivateKey(await openssl(line, made), { passphrase: 'secret' });
      expect(imported.equals(privateKey), line).toBe(true);
    }
    for (const line of publicForms) {
      expect(suite.importPublicKey(await openssl(line, made)).equals(privateKey.publicKey), line).toBe(true);
    }

    const publicPem = privateKey.publicKey.export('pem');
    expect(String(await openssl('pkey -pubout', privateKey.export('pem')))).toBe(publicPem);
    expect(String(await openssl('pkey -pubin', publicPem))).toBe(publicPem);

    writeFileSync(`${dir}/subject.pem`, publicPem);
    await openssl('genpkey -algorithm ed25519 -out issuer.pem');
    for (const form of ['PEM', 'DER']) {
      const certificate = await openssl(
        `x509 -new -subj /CN=test -key issuer.pem -force_pubkey subject.pem -outform ${form}`,
      );
      expect(suite.importPublicKey(certificate).equals(privateKey.publicKey)).toBe(true);
    }
  });
});
