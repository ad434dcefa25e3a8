slotstore_library(platform
  SOURCES address_sanitizer.cc byte_search.cc file_system.cc semaphore.cc transcoder.cc virtual_memory.cc
  PRIVATE Threads::Threads)
if(APPLE)
  target_link_libraries(slotstore_platform PRIVATE iconv)
endif()
if(WIN32)
  target_compile_definitions(slotstore_platform PRIVATE NOMINMAX WIN32_LEAN_AND_MEAN)
endif()
