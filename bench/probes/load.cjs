if (process.argv[2]) require('hpke-native');
