add_executable(slotstore-demo demo.cc)
target_link_libraries(slotstore-demo PRIVATE slotstore::client)

add_executable(slotstore-quickstart quickstart.cc)
target_link_libraries(slotstore-quickstart PRIVATE slotstore::client)

add_custom_target(examples DEPENDS slotstore-demo slotstore-quickstart)
