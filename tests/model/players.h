#pragma once

#include <memory>
#include <string>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/access/access.h"

namespace slotstore::test {

// That of a player who has signed in. `claims` are further members of a JSON object, each after a
// comma.
inline internal::Access PlayerAccess(const std::string& id, const std::string& claims = "") {
  return internal::Access::Of(std::make_shared<const internal::Player>(
      internal::Player{.id = id,
                       .claims = internal::Concat(R"({"sub":")", id, "\"", claims, "}"),
                       .max_objects = 100,
                       .max_sessions = 4,
                       .max_value_bytes = 1000}));
}

}  // namespace slotstore::test
