# slotstore_fuzz(TARGET LINK ...) builds TARGET_fuzz.cc for `./dev fuzz TARGET`, which starts from
# the inputs in TARGET_seeds/. A build without libFuzzer only compiles it.
function(slotstore_fuzz target)
  cmake_parse_arguments(ARG "" "" "LINK" ${ARGN})
  if(SLOTSTORE_SANITIZE MATCHES "fuzzer")
    add_executable(${target}_fuzz ${target}_fuzz.cc)
    target_link_options(${target}_fuzz PRIVATE -fsanitize=fuzzer)
    set_target_properties(${target}_fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  else()
    add_library(${target}_fuzz OBJECT ${target}_fuzz.cc)
    target_compile_options(${target}_fuzz PRIVATE -O0)
  endif()
  target_link_libraries(${target}_fuzz PRIVATE ${ARG_LINK})
endfunction()

slotstore_fuzz(json LINK slotstore::json)
if(SLOTSTORE_WORLD)
  slotstore_fuzz(savegame LINK slotstore::savegame)
endif()
