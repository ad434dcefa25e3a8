# The web port, as clients that we did not write use it: Connect, ws, jose, curl and Chromium.
foreach(suite Http Socket Identity Fairness Browser Arena Explorer)
  string(TOLOWER ${suite} name)
  add_test(NAME Web.${suite} COMMAND node ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.mjs)
  set_tests_properties(Web.${suite} PROPERTIES ENVIRONMENT BIN_DIR=${PROJECT_BINARY_DIR}/bin TIMEOUT 300)
endforeach()
set_tests_properties(Web.Browser PROPERTIES FIXTURES_REQUIRED typescript_library)

# The arena of `./dev demo --web`.
add_test(NAME Web.ArenaBuilds COMMAND ${PROJECT_SOURCE_DIR}/client/examples/arena/web/build.sh)
set_tests_properties(Web.ArenaBuilds PROPERTIES FIXTURES_REQUIRED typescript_library FIXTURES_SETUP arena_page)
set_tests_properties(Web.Arena Web.Explorer PROPERTIES FIXTURES_REQUIRED arena_page)
