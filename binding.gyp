{
  'includes': ['addon/binding.gyp'],
}
