if (process.argv[2]) await import('hpke-native');
