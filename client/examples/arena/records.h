// What the game server and its players agree on: the records, and the size of the map.
// web/records.ts has the same for the browser.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdlib>

#include "slotstore/client/fields.h"
#include "slotstore/core/pool/handle.h"

namespace arena {

using slotstore::Handle;

// For every call, wait and lease: long enough that a busy machine only slows the game down.
inline constexpr std::chrono::minutes kPatience{5};

inline constexpr int kWidth = 72, kHeight = 18;
// How far a player sees, and how much further it keeps in sight what it has seen.
inline constexpr int kSight = 14, kMargin = 2;
inline constexpr int kBombPrice = 5;

struct Point {
  bool operator==(const Point&) const = default;
  int32_t x, y;
};
SLOTSTORE_FIELDS(Point, x, y);

inline Point OnMap(int x, int y) {
  return {std::clamp(x, 0, kWidth - 1), std::clamp(y, 0, kHeight - 1)};
}
inline int Distance(Point a, Point b) { return std::max(std::abs(a.x - b.x), std::abs(a.y - b.y)); }

// A player is a number. A bot's is a letter, and the bot is trusted. A guest plays in a browser,
// gets a higher number from the login, and is bound by rules.cc.
inline bool IsGuest(int64_t player) { return player > 'Z'; }

// Only the game server writes "fighters", "sparks" and "loot".
struct Fighter {
  int32_t player;
  int32_t hp;
  Point at;
};
SLOTSTORE_FIELDS(Fighter, player, hp, at);

struct Spark {
  Point at;
  int32_t ticks_left;
};
SLOTSTORE_FIELDS(Spark, at, ticks_left);

struct Loot {
  Handle<Fighter> holder;  // null while it lies on the ground
  Point at;
};
SLOTSTORE_FIELDS(Loot, holder, at);

// Bots create "bombs" and "purses", guests only "bombs", and the game server writes both.
struct Bomb {
  Point at;
  int32_t fuse_ticks;
  int32_t unpaid_by = 0;  // the guest who has yet to be charged; until then the fuse does not burn
};
SLOTSTORE_FIELDS(Bomb, at, fuse_ticks, unpaid_by);

struct Purse {
  int32_t player;
  int32_t gold;
};
SLOTSTORE_FIELDS(Purse, player, gold);

// A player's one object in "inputs". The player is in the game for as long as it exists.
struct Input {
  Handle<Purse> purse;  // null for a guest
  int64_t player;
  Point goal;
};
SLOTSTORE_FIELDS(Input, purse, player, goal);

}  // namespace arena
