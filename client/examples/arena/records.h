// What the game server and its players agree on: the records, and the map's zones.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdlib>

#include "slotstore/core/pool/handle.h"

namespace arena {

using slotstore::Handle;

// For every call, wait and lease: long enough that a busy machine only slows the game down.
inline constexpr std::chrono::minutes kPatience{5};

inline constexpr int kZoneWidth = 12, kZoneHeight = 6;
inline constexpr int kZoneColumns = 6, kZoneRows = 3;
inline constexpr int kWidth = kZoneWidth * kZoneColumns, kHeight = kZoneHeight * kZoneRows;

struct Point {
  bool operator==(const Point&) const = default;
  int32_t x, y;
};

inline Point OnMap(int x, int y) {
  return {std::clamp(x, 0, kWidth - 1), std::clamp(y, 0, kHeight - 1)};
}
inline int Distance(Point a, Point b) { return std::max(std::abs(a.x - b.x), std::abs(a.y - b.y)); }
// From 1, since zone 0 means none.
inline uint32_t ZoneOf(Point at) {
  return 1 + at.y / kZoneHeight * kZoneColumns + at.x / kZoneWidth;
}

// Only the game server writes "fighters", "sparks" and "loot".
struct Fighter {
  int32_t player;  // a letter
  int32_t hp;
  Point at;
};
struct Spark {
  Point at;
  int32_t ticks_left;
};
struct Loot {
  Handle<Fighter> holder;  // null while it lies on the ground
  Point at;
};

// Players create "bombs" and "purses", and the game server writes them too.
struct Bomb {
  Point at;
  int32_t fuse_ticks;
};
struct Purse {
  int32_t gold;
};

// A player's one object in "inputs". The player is in the game for as long as it exists.
struct Input {
  Handle<Purse> purse;
  int64_t player;
  Point goal;
};

}  // namespace arena
