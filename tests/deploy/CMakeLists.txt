foreach(suite Files Alerts Compose Systemd Backup Soak)
  add_test(NAME Deploy.${suite}
    COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/deploy_test.py
      ${PROJECT_BINARY_DIR}/bin ${suite})
  set_tests_properties(Deploy.${suite} PROPERTIES TIMEOUT 300)
endforeach()
