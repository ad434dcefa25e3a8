#pragma once

#include <array>
#include <string_view>

#include "slotstore/tests/simulation/reference.h"

namespace slotstore::simulation {

inline constexpr const char* kPlayer = "ada";

// The read rules that pools are given, each with what it means.
struct ReadRule {
  std::string_view text;
  bool (*shows)(const Object&);
};

inline constexpr std::array<ReadRule, 4> kReadRules = {{
    {"", [](const Object&) { return false; }},
    {"true", [](const Object&) { return true; }},
    {"_player == auth.sub", [](const Object& object) { return object.player == kPlayer; }},
    {"_zone != 1", [](const Object& object) { return object.zone != 1; }},
}};

}  // namespace slotstore::simulation
