#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/access/rule_checker.h"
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
//
// A player has no right on any pool, so a check that does not know about players refuses it. What
// it may do is decided object by object, and one that it may not read counts as destroyed.
struct Access {
  // That of every caller of a server that has no tokens.
  static Access Full() { return {.everywhere = Right::kAdmin}; }
  // For what the server writes by itself.
  static Access OfServer() { return {.everywhere = Right::kAdmin, .is_server = true}; }
  static Access Of(std::shared_ptr<const Player> player);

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
  // Unless it opened the session, or is the world's admin. A session that has ended passes. To a
  // player, every session but its own has ended.
  absl::Status RequireHolder(const World& world, uint64_t session) const;

  // As those of World, but without the objects that rules hide from a player.
  const std::byte* Find(const World& world, AnyHandle handle) const {
    const std::byte* cell = world.Find(handle);
    return player && cell != nullptr && !rules().Allows(Rule::kRead, world, handle) ? nullptr
                                                                                    : cell;
  }
  absl::Status ExplainMissing(const World& world, AnyHandle handle) const;
  // Whether it may read this live object.
  bool Sees(const World& world, AnyHandle handle) const;
  // World::HandleNamed, among the objects that it may read.
  AnyHandle HandleNamed(const World& world, std::string_view name) const;

  // These three are for a player.
  RuleChecker& rules() const;
  bool MayDestroy(const World& world, AnyHandle handle) const;
  // Of the pool with this name. It lasts until the world's rules change.
  RuleSource ReadRule(const World& world, std::string_view pool) const {
    return {world.rules()->Text(Rule::kRead, pool), player->claims};
  }

  Right everywhere = Right::kNone;
  std::vector<std::pair<std::string, Right>> pools;  // where it may do more
  std::string holder;                                // its token's name
  std::shared_ptr<const Player> player;              // null for any other caller
  mutable std::shared_ptr<RuleChecker> checker;      // made by rules()
  bool is_server = false;
};

// Before anything else looks at them.
absl::Status CheckTargets(const World& world, const Access& access, Right right,
                          const v1::Targets& targets);
absl::Status CheckOperation(const World& world, const Access& access,
                            const v1::Operation& operation);
// NAME_IN_USE, without saying by what, if a hidden object has one of the names.
absl::Status CheckNewNames(const World& world, const Access& access,
                           const google::protobuf::RepeatedPtrField<std::string>& names);
// It needs `right` on the query's pool, and has to be able to read its center.
absl::Status CheckQueryAccess(const World& world, const Access& access, Right right,
                              const v1::Query& query);
// Whether it may create this pool, or give the pool of this name another type.
absl::Status CheckNewPool(const Access& access, const v1::Pool& pool);
absl::Status CheckNewType(const Access& access, std::string_view pool);

}  // namespace slotstore::internal
