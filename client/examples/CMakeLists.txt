add_executable(slotstore-arena
  arena/bot.cc arena/checks.cc arena/game_server.cc arena/host.cc arena/main.cc arena/rules.cc
  arena/view.cc)
add_executable(slotstore-ldtk ldtk.cc)
add_executable(slotstore-quickstart quickstart.cc)
add_executable(slotstore-three_versions three_versions.cc)
add_executable(slotstore-two_players two_players.cc)

add_custom_target(examples)
foreach(example arena ldtk quickstart three_versions two_players)
  target_link_libraries(slotstore-${example} PRIVATE slotstore::client)
  add_dependencies(examples slotstore-${example})
endforeach()
