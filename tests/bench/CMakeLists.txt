find_package(benchmark CONFIG REQUIRED)
# The linter finds this folder's settings only beside the file that it is given.
set(CMAKE_UNITY_BUILD OFF)

slotstore_library(bench_report SOURCES report.cc PRIVATE absl::str_format)

# slotstore_bench(SUITE [SOURCES ...] LINK ...) builds SUITE_bench.cc for `./dev bench SUITE`.
function(slotstore_bench suite)
  cmake_parse_arguments(ARG "" "" "SOURCES;LINK" ${ARGN})
  add_executable(${suite}_bench ${suite}_bench.cc ${ARG_SOURCES})
  set_target_properties(${suite}_bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_link_libraries(${suite}_bench
    PRIVATE ${ARG_LINK} slotstore::bench_report slotstore::test_support benchmark::benchmark)
endfunction()

slotstore_bench(core LINK slotstore::core absl::flat_hash_map)
slotstore_bench(json LINK slotstore::json)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  target_compile_definitions(json_bench PRIVATE RAPIDJSON_SSE42)
  target_compile_options(json_bench PRIVATE -msse4.2)
endif()

if(NOT SLOTSTORE_CORE_ONLY)
  add_library(bench_redis STATIC redis.cc)
  target_link_libraries(bench_redis PUBLIC slotstore::bench_report slotstore::harness hiredis)
  slotstore_bench(clients LINK slotstore::harness)
  slotstore_bench(cluster LINK slotstore::harness)
  slotstore_bench(groups LINK slotstore::etcd slotstore::fault_parts)
  slotstore_bench(history LINK slotstore::harness)
  slotstore_bench(storage SOURCES sleeping_worlds.cc LINK bench_redis slotstore::wire sqlite3)
  slotstore_bench(query LINK bench_redis sqlite3)
  slotstore_bench(mirror SOURCES socket_crowd.cc LINK bench_redis slotstore::socket_messages slotstore::wire)
  slotstore_bench(players SOURCES socket_crowd.cc
    LINK slotstore::harness slotstore::socket_messages slotstore::test_player_token)
  slotstore_bench(service SOURCES caller_processes.cc empty_call.cc isolation.cc stores.cc
    tarantool.cc transfers.cc
    LINK bench_redis slotstore::etcd_service slotstore::wire)
endif()
