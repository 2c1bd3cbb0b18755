# The build for prebuilds and for users who compile. It lives here, not at the top of the tarball,
# because npm would run a top-level binding.gyp at install.
{
  'variables': {
    'addon_dir': '.',
  },
  'targets': [{
    'target_name': 'hpke_native',
    'variables': {
      'config': 'node "<(addon_dir)/../scripts/build/config.mjs"',
    },
    'sources': ['<!@(<(config) sources)'],
    'defines': ['<!@(<(config) defines <(target_arch) "<(node_root_dir)")'],
    # Node's headers include an OpenSSL, and node-gyp puts them first; their path may have a space
    # too. Node-API's own come from the node-api-headers package instead.
    'include_dirs!': [
      '<(node_root_dir)/include/node',
      '<(node_root_dir)/src',
      '<(node_root_dir)/deps/openssl/config',
      '<(node_root_dir)/deps/openssl/openssl/include',
      '<(node_root_dir)/deps/uv/include',
      '<(node_root_dir)/deps/zlib',
      '<(node_root_dir)/deps/v8/include',
    ],
    'include_dirs': ['<!@(<(config) includes <(target_arch) "<(node_root_dir)")'],
    'libraries': ['<!@(<(config) libraries <(target_arch) "<(node_root_dir)")'],
    'conditions': [
      ['OS=="mac"', {
        'xcode_settings': {
          'CLANG_CXX_LANGUAGE_STANDARD': 'c++17',
          'GCC_ENABLE_CPP_EXCEPTIONS': 'YES',
          'GCC_SYMBOLS_PRIVATE_EXTERN': 'YES',
          'DEAD_CODE_STRIPPING': 'YES',
          'OTHER_LDFLAGS': [
            '-Wl,-exported_symbol,_napi_register_module_v1',
            '-Wl,-exported_symbol,_node_api_module_get_api_version_v1',
          ],
        },
      }],
      ['OS=="win"', {
        'defines': ['NOMINMAX', 'WIN32_LEAN_AND_MEAN', '_HAS_EXCEPTIONS=1'],
        'defines!': ['_HAS_EXCEPTIONS=0'],
        # node.lib exports OpenSSL's names too, and must come after ours. Of two entries that are
        # spelled alike, gyp keeps the last.
        'libraries': ['-l"<(node_lib_file)"'],
        'msvs_settings': {'VCCLCompilerTool': {'ExceptionHandling': 1}},
      }],
      ['OS!="mac" and OS!="win"', {
        # Without RTTI, shared_ptr needs a newer libstdc++ than official Node does.
        'cflags_cc!': ['-fno-exceptions', '-fno-rtti', '-std=gnu++20'],
        'cflags_cc': [
          '-std=gnu++17',
          '-fexceptions',
          '-fvisibility=hidden',
          '-fstack-protector-strong',
          '-fno-plt',
        ],
        'ldflags': [
          # With its symbols visible, our OpenSSL would bind to Node's and abort.
          '-Wl,--exclude-libs,ALL',
          '-Wl,--version-script=../<(addon_dir)/exports.map',
          '-Wl,-z,nodelete,-z,now,-z,relro,-z,noexecstack,--gc-sections',
          '-s',
        ],
      }],
    ],
  }],
}
