#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// Each includes those before it.
enum class Right {
  kNone,
  kRead,
  kWrite,  // objects and sessions
  kAdmin,  // pools, and with all pools the world itself
};

// What a caller may do in one world. By default, nothing. A pool that it may not read is hidden:
// no answer or error tells whether it exists, or anything of its objects.
struct Access {
  // That of the server itself, and of every caller of a server that has no tokens.
  static Access Full() { return {.everywhere = Right::kAdmin}; }

  Right On(std::string_view pool) const;
  // By a handle's pool.
  Right On(const World& world, AnyHandle handle) const;
  // On any pool.
  Right highest() const;

  // All give PERMISSION_DENIED.
  absl::Status Require(Right right, std::string_view pool) const;
  absl::Status Require(Right right, const World& world, AnyHandle handle) const;
  absl::Status RequireOnTopic(Right right, std::string_view topic) const;
  absl::Status RequireEverywhere(Right right) const;
  absl::Status RequireAnywhere(Right right) const;
  // Whether it may act for a session that the token of this name opened.
  bool Holds(std::string_view opener) const {
    return everywhere == Right::kAdmin || opener == holder;
  }
  // Unless it opened the session, or is the world's admin. A session that has ended passes.
  absl::Status RequireHolder(const World& world, uint64_t session) const;

  // World::HandleNamed, among the pools that it may read.
  AnyHandle HandleNamed(const World& world, std::string_view name) const;

  Right everywhere = Right::kNone;
  std::vector<std::pair<std::string, Right>> pools;  // where it may do more
  std::string holder;                                // its token's name
};

// Before anything else looks at them.
absl::Status CheckTargets(const World& world, const Access& access, Right right,
                          const v1::Targets& targets);
absl::Status CheckOperation(const World& world, const Access& access,
                            const v1::Operation& operation);
// It needs `right` on the query's pool, and has to be able to read its center.
absl::Status CheckQueryAccess(const World& world, const Access& access, Right right,
                              const v1::Query& query);
// Whether it may create this pool, or give the pool of this name another type.
absl::Status CheckNewPool(const Access& access, const v1::Pool& pool);
absl::Status CheckNewType(const Access& access, std::string_view pool);

}  // namespace slotstore::internal
