cmake_minimum_required(VERSION 3.25)
project(slotstore VERSION 2.0.0 LANGUAGES CXX)

include(CMakeDependentOption)
option(SLOTSTORE_CORE_ONLY "Build only slotstore::core, which needs neither gRPC nor protobuf" OFF)
cmake_dependent_option(SLOTSTORE_WORLD "Add core/world, which needs protobuf, to a core-only build"
  OFF SLOTSTORE_CORE_ONLY ON)
option(SLOTSTORE_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
cmake_dependent_option(SLOTSTORE_PROGRAMS "Build slotstored, slotctl and the examples"
  ${PROJECT_IS_TOP_LEVEL} "NOT SLOTSTORE_TESTS" ON)
option(SLOTSTORE_INSTALL "Add the install rules" ${PROJECT_IS_TOP_LEVEL})
option(SLOTSTORE_BENCHMARKS "Build the benchmarks" OFF)
set(SLOTSTORE_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
  set(CMAKE_CXX_STANDARD 20)
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  # Most of a file's time goes into the headers of protobuf, gRPC and GoogleTest, for the linter even
  # more than for the compiler. So a target's private names must differ from file to file.
  set(CMAKE_UNITY_BUILD ON CACHE BOOL "Compile each target's files together")
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 12)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  if(NOT MSVC)
    add_compile_options(-Wall -Wextra -Wno-missing-field-initializers)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # g++ 12 raises -Wrestrict inside std::string's own concatenation (GCC bug 105329), and
    # -Wsubobject-linkage takes the files of a unity build for headers.
    add_compile_options(-Wno-restrict -Wno-subobject-linkage)
  endif()
  find_program(CCACHE ccache)
  if(CCACHE)
    # In this mode a file that is not in the cache is preprocessed once instead of twice.
    set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_DEPEND=1 ${CCACHE})
  endif()
  find_program(MOLD mold)
  if(MOLD AND NOT CMAKE_CROSSCOMPILING)
    add_link_options(-fuse-ld=mold)
  endif()
elseif(NOT SLOTSTORE_PROGRAMS AND NOT SLOTSTORE_INSTALL)
  # The parent project builds only what it links.
  set_property(DIRECTORY PROPERTY EXCLUDE_FROM_ALL ON)
endif()

if(SLOTSTORE_SANITIZE)
  add_compile_options(-fsanitize=${SLOTSTORE_SANITIZE} -fno-sanitize-recover=all -O1 -g1 -UNDEBUG)
  add_link_options(-fsanitize=${SLOTSTORE_SANITIZE})
  add_compile_definitions(SLOTSTORE_CHECK_LOCK_ORDER)
endif()

# For code whose speed hardly matters, which this compiles in two thirds of the time. Not -O0, since
# the linker may take its copies of the standard library's inline functions for the whole program.
function(slotstore_optimize_less target)
  if(PROJECT_IS_TOP_LEVEL AND NOT MSVC)
    target_compile_options(${target} PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
  endif()
endfunction()

# slotstore_library(NAME SOURCES ... [PUBLIC ...] [PRIVATE ...]) makes the current folder the target
# slotstore::NAME. Its headers are reached as "slotstore/FOLDER/x.h" through a link that only its
# dependents see, so an include against the direction of the arrows does not compile.
function(slotstore_library name)
  cmake_parse_arguments(ARG "" "" "SOURCES;PUBLIC;PRIVATE" ${ARGN})
  file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  set(root ${PROJECT_BINARY_DIR}/include/${name})
  get_filename_component(parent ${root}/slotstore/${folder} DIRECTORY)
  file(REMOVE_RECURSE ${root})  # the folder may have moved since the last run
  file(MAKE_DIRECTORY ${parent})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${root}/slotstore/${folder} SYMBOLIC)

  add_library(slotstore_${name} STATIC ${ARG_SOURCES})
  add_library(slotstore::${name} ALIAS slotstore_${name})
  target_compile_features(slotstore_${name} PUBLIC cxx_std_20)
  target_include_directories(slotstore_${name} PUBLIC $<BUILD_INTERFACE:${root}>)
  target_link_libraries(slotstore_${name} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
endfunction()

find_package(Threads REQUIRED)
find_package(absl CONFIG REQUIRED)

if(SLOTSTORE_WORLD)
  # From release 22 on, only Protobuf's own package knows what it links. Debian's 3.21 has none.
  find_package(Protobuf CONFIG QUIET)
  if(NOT Protobuf_FOUND)
    find_package(Protobuf MODULE REQUIRED)
  endif()
  if(Protobuf_DIR AND PROJECT_IS_TOP_LEVEL AND NOT MSVC)
    # These releases want the result of each serialization looked at, although ours cannot fail, and
    # deprecate calls whose successors 3.21 lacks.
    add_compile_options(-Wno-unused-result -Wno-deprecated-declarations)
  endif()
  if(NOT SLOTSTORE_CORE_ONLY)
    find_package(gRPC CONFIG REQUIRED)
  endif()
  add_subdirectory(proto)
endif()
add_subdirectory(core)
if(NOT SLOTSTORE_CORE_ONLY)
  if(SLOTSTORE_PROGRAMS)
    find_package(CLI11 CONFIG REQUIRED)
    add_subdirectory(server)
    add_custom_target(programs DEPENDS slotstored slotctl)
  endif()
  add_subdirectory(client)
endif()
if(SLOTSTORE_INSTALL)
  include(cmake/install.cmake)
endif()

if(SLOTSTORE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
