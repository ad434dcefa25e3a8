# `./dev upgrade-test` builds the game against release 1.0. Compiling it here too shows that its
# source still fits the headers, and shows it to the linter.
add_library(old_game OBJECT old_game.cc)
set_target_properties(old_game PROPERTIES UNITY_BUILD OFF)
target_compile_options(old_game PRIVATE -O0)
target_link_libraries(old_game PRIVATE slotstore::client)
