# The client libraries in other languages, against real servers.
add_test(NAME TypeScriptLibrary.Builds COMMAND ${PROJECT_SOURCE_DIR}/client/typescript/build.sh)
set_tests_properties(TypeScriptLibrary.Builds PROPERTIES FIXTURES_SETUP typescript_library)
foreach(suite Values Mirror Faults Package)
  string(TOLOWER ${suite} name)
  add_test(NAME TypeScriptLibrary.${suite} COMMAND node ${CMAKE_CURRENT_SOURCE_DIR}/typescript/${name}_test.mjs)
  set_tests_properties(TypeScriptLibrary.${suite} PROPERTIES
    ENVIRONMENT BIN_DIR=${PROJECT_BINARY_DIR}/bin FIXTURES_REQUIRED typescript_library TIMEOUT 300)
endforeach()
