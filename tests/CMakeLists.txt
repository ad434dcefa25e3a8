find_package(GTest CONFIG REQUIRED)
include(GoogleTest)

# slotstore_test(NAME SOURCES ... LINK ...) builds the program NAME_test and registers its cases.
function(slotstore_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LINK" ${ARGN})
  add_executable(${name}_test ${ARG_SOURCES})
  set_target_properties(${name}_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  # Test bodies are long and run once: compiling them quickly saves more than optimising them.
  target_compile_options(${name}_test PRIVATE -O0)
  target_link_libraries(${name}_test PRIVATE ${ARG_LINK} slotstore::test_support GTest::gmock_main)
  gtest_discover_tests(${name}_test DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 300)
endfunction()

add_subdirectory(support)
add_subdirectory(model)
add_subdirectory(core)
if(NOT SLOTSTORE_CORE_ONLY)
  add_subdirectory(server)
  add_subdirectory(system)
add_subdirectory(fuzz)
if(SLOTSTORE_BENCHMARKS)
  add_subdirectory(bench)
endif()
