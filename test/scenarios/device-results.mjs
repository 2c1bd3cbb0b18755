// Opens a message with an external key, and prints what became of the native key that held the device's answer.
const { dlopen } = process;
const standIns = [];
let native;
process.dlopen = (addon, path) => {
  dlopen(addon, path);
  native = addon.exports;
  const { keyFromDeviceResults } = native;
  native.keyFromDeviceResults = (...args) => {
    const handle = keyFromDeviceResults(...args);
    standIns.push(handle);
    return handle;
  };
};

const { CipherSuite } = await import('hpke-native');
const suite = CipherSuite.parse('x25519,hkdf-sha256,aes-128-gcm');
const { publicKey, privateKey } = suite.generateKeyPair();
const key = suite.importExternalKey({ publicKey, decapsulate: (enc) => suite.decapsulate(privateKey, enc) });
const opened = await suite.openAsync(key, suite.seal(publicKey, 'hello'));
const states = standIns.map((handle) => (native.exportRaw(handle) === 'disposed:' ? 'disposed' : 'live'));
console.log(`opened: ${opened}, stand-in: ${states}`);
