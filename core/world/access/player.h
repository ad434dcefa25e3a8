#pragma once

#include <cstddef>
#include <string>

namespace slotstore::internal {

// A caller whom the game's own login vouches for, and who may do only what rules allow.
struct Player {
  // The name under which it holds sessions. No token's name has a space.
  std::string holder() const { return "player " + id; }

  std::string id;
  // What rules know as `auth`: the text of a JSON object, in which "sub" is the id.
  std::string claims;
  // What it may have in one world.
  size_t max_objects = 0;
  size_t max_sessions = 0;
  size_t max_value_bytes = 0;  // to which it may grow a value
};

}  // namespace slotstore::internal
