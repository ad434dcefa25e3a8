slotstore_library(platform
  SOURCES address_sanitizer.cc byte_search.cc file_system.cc semaphore.cc transcoder.cc virtual_memory.cc
  PRIVATE Threads::Threads)
if(APPLE)
  target_link_libraries(slotstore_platform PRIVATE iconv)
endif()
if(WIN32)
  target_compile_definitions(slotstore_platform PRIVATE NOMINMAX WIN32_LEAN_AND_MEAN)
endif()

# Only the client library needs the network.
if(NOT SLOTSTORE_CORE_ONLY)
  slotstore_library(tcp_connection SOURCES tcp_connection.cc PRIVATE Threads::Threads)
  if(WIN32)
    target_link_libraries(slotstore_tcp_connection PRIVATE ws2_32)
    target_compile_definitions(slotstore_tcp_connection PRIVATE NOMINMAX)
  endif()
endif()
