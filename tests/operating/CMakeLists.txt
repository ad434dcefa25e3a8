# No code refers to the service's descriptor, which the table of roles looks up by name.
slotstore_test(operating
  SOURCES access_test.cc limits_test.cc monitoring_test.cc operating_test.cc reload_test.cc
    $<TARGET_OBJECTS:slotstore_service_messages>
  LINK slotstore::harness slotstore::replication_messages slotstore::test_player_token slotstore::wire)
