# Added to release 1.0's build. Its programs go to old/, so that bin/, where its tests look for
# them, can hold links to either release's.
add_executable(old_game ${CMAKE_CURRENT_LIST_DIR}/old_game.cc)
target_link_libraries(old_game PRIVATE slotstore::client)
cmake_language(DEFER CALL set_target_properties slotstored slotctl old_game
  PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/old)
