// An object's zone, owner, expiry time, revision of creation and player.
#pragma once

#include <cstdint>
#include <string>

namespace slotstore {

// What an object carries beside its value and name.
struct Attributes {
  bool operator==(const Attributes&) const = default;

  uint32_t zone = 0;  // 0 is none: every watch of the pool has the object
  // When its owner's session ends the object is destroyed. Otherwise it stays, without an owner.
  bool destroy_with_owner = false;
  uint64_t owner = 0;            // the session that alone may write it; 0 lets anyone
  uint64_t expires_unix_ms = 0;  // by the primary's clock; 0 is never
  uint64_t created = 0;  // the revision that created it, if its pool keeps that; otherwise 0
  std::string player;    // whose object it is, which rules know as `_player`; empty is nobody
};

}  // namespace slotstore
