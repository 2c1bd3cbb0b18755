# The build for development, sanitizers, the fuzzer and the benchmark's C program.
cmake_minimum_required(VERSION 3.18)
project(hpke_native CXX)

set(HPKE_SANITIZE "" CACHE STRING "The value of -fsanitize=")
option(HPKE_CHECK_CONSTANT_TIME "Build for the constant-time check under Valgrind" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
find_package(Threads REQUIRED)

foreach(question sources includes libraries defines)
  execute_process(COMMAND node scripts/build/config.mjs ${question}
                  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
                  OUTPUT_VARIABLE answer RESULT_VARIABLE failed)
  if(failed)
    message(FATAL_ERROR "Could not work out the ${question}: see above")
  endif()
  separate_arguments(${question} UNIX_COMMAND "${answer}")
endforeach()
# This search makes CMake ask again when a source is added or removed.
file(GLOB watched CONFIGURE_DEPENDS addon/*/*.cc)

set(core_sources ${sources})
set(binding_sources ${sources})
list(FILTER core_sources EXCLUDE REGEX "^addon/binding/")
list(FILTER binding_sources INCLUDE REGEX "^addon/binding/")

if(NOT MSVC)
  add_compile_options(-Wall -Wextra -Wshadow -Wconversion -fstack-protector-strong)
endif()
if(HPKE_SANITIZE)
  add_compile_options(-fsanitize=${HPKE_SANITIZE} -fno-sanitize-recover=all -O1 -g -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${HPKE_SANITIZE})
endif()
if(HPKE_CHECK_CONSTANT_TIME)
  add_compile_options(-O3 -g)
  add_compile_definitions(HPKE_CHECK_CONSTANT_TIME)
endif()

# Everything below Node-API.
add_library(hpke_core OBJECT ${core_sources})
list(REMOVE_ITEM includes ${PROJECT_SOURCE_DIR}/addon/.)
target_include_directories(hpke_core PUBLIC addon)
target_include_directories(hpke_core SYSTEM PUBLIC ${includes})
target_compile_definitions(hpke_core PUBLIC ${defines})
target_link_libraries(hpke_core PUBLIC ${libraries} Threads::Threads ${CMAKE_DL_LIBS})

if(CMAKE_JS_INC)
  add_library(hpke_native MODULE ${binding_sources} ${CMAKE_JS_SRC})
  set_target_properties(hpke_native PROPERTIES PREFIX "" SUFFIX ".node")
  target_include_directories(hpke_native SYSTEM PRIVATE ${CMAKE_JS_INC})
  target_link_libraries(hpke_native PRIVATE hpke_core ${CMAKE_JS_LIB})
  # addon/binding.gyp gives the reasons for these.
  if(APPLE)
    target_link_options(hpke_native PRIVATE "LINKER:-undefined,dynamic_lookup"
                        "LINKER:-exported_symbol,_napi_register_module_v1"
                        "LINKER:-exported_symbol,_node_api_module_get_api_version_v1")
  elseif(UNIX)
    target_link_options(hpke_native PRIVATE "LINKER:--exclude-libs,ALL,-z,nodelete,-z,now"
                        "-Wl,--version-script=${PROJECT_SOURCE_DIR}/addon/exports.map")
  endif()
endif()

function(hpke_program name source)
  add_executable(${name} EXCLUDE_FROM_ALL ${source})
  target_link_libraries(${name} PRIVATE hpke_core)
endfunction()

hpke_program(core_test test/addon/core_test.cc)
hpke_program(queue_test test/addon/queue_test.cc)
target_sources(queue_test PRIVATE addon/binding/queue.cc)
hpke_program(memory_test test/addon/memory_test.cc)
target_link_options(memory_test PRIVATE "LINKER:--wrap=malloc,--wrap=free")
hpke_program(entropy_test test/addon/entropy_test.cc)
target_link_options(entropy_test PRIVATE "LINKER:--wrap=RAND_priv_bytes_ex,--wrap=RAND_bytes_ex,--wrap=getentropy")
if(HPKE_AWS_LC=1 IN_LIST defines)
  # A second copy of AWS-LC offers its generator, and nothing else.
  list(GET libraries 0 aws_lc)
  add_custom_command(OUTPUT generator.o DEPENDS ${aws_lc} VERBATIM
                     COMMAND ${CMAKE_OBJCOPY} --wildcard --localize-symbol=Hpke* --redefine-sym=RAND_bytes=AwsLcRandBytes
                             --globalize-symbol=AwsLcRandBytes ${aws_lc} generator.o)
  target_sources(entropy_test PRIVATE generator.o)
endif()
hpke_program(constant_time_test test/addon/constant_time_test.cc)
target_link_options(constant_time_test PRIVATE "LINKER:--wrap=RAND_priv_bytes_ex")
hpke_program(fuzz_target test/addon/fuzz_target.cc)
target_link_options(fuzz_target PRIVATE -fsanitize=fuzzer)

# OpenSSL as it comes, with none of our code but what lets it link.
add_executable(floor EXCLUDE_FROM_ALL bench/floor.cc addon/openssl/glibc_compat.cc)
target_include_directories(floor PRIVATE addon)
target_include_directories(floor SYSTEM PRIVATE ${includes})
target_compile_definitions(floor PRIVATE ${defines})
target_link_libraries(floor PRIVATE ${libraries} Threads::Threads ${CMAKE_DL_LIBS})
