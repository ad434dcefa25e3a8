set(suites Files Alerts Compose Systemd Backup)
# The soak requires that memory stays level, and AddressSanitizer holds freed memory back.
if(NOT SLOTSTORE_SANITIZE)
  list(APPEND suites Soak)
endif()
foreach(suite IN LISTS suites)
  add_test(NAME Deploy.${suite}
    COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/deploy_test.py
      ${PROJECT_BINARY_DIR}/bin ${suite})
  set_tests_properties(Deploy.${suite} PROPERTIES TIMEOUT 300)
endforeach()
