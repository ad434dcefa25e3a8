# What a call costs the server, in counts that a busy machine does not change. A sanitizer has an
# allocator of its own.
if(SLOTSTORE_SANITIZE)
  return()
endif()

add_library(count_allocations MODULE count_allocations.cc)
slotstore_test(costs SOURCES costs_test.cc LINK slotstore::harness)
add_dependencies(costs_test count_allocations)
target_compile_definitions(costs_test PRIVATE ALLOCATION_COUNTER="$<TARGET_FILE:count_allocations>")
