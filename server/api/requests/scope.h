#pragma once

#include <cstdint>
#include <string_view>
#include <type_traits>

#include "slotstore/v1/admin.pb.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/references.pb.h"
#include "slotstore/v1/savegames.pb.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore::internal {

// Which world a request is for, and what it requires of it.
struct Scope {
  template <typename Request>
  static Scope Of(const Request& request) {
    Scope scope{request.world()};
    if constexpr (requires { request.history_id(); }) scope.history_id = request.history_id();
    if constexpr (requires { request.min_revision(); }) scope.min_revision = request.min_revision();
    scope.allow_replica = scope.min_revision > 0 || std::is_same_v<Request, v1::DigestRequest> ||
                          std::is_same_v<Request, v1::StatsRequest> ||
                          std::is_same_v<Request, v1::CompactRequest>;
    scope.wakes = !std::is_same_v<Request, v1::DropWorldRequest>;
    if constexpr (requires { request.at(); }) {
      if (request.has_at()) scope.at = &request.at();
      scope.needs_same_history = NeedsSameHistory(request);
    }
    return scope;
  }

  std::string_view world;
  uint64_t history_id = 0;
  uint64_t min_revision = 0;
  // In a group. A digest, statistics and compaction are about the server that is asked.
  bool allow_replica = false;
  bool wakes = true;               // false if it does not use the world's content
  const v1::Moment* at = nullptr;  // null for the present
  uint64_t latest_unix_ms = 0;     // of the times besides `at` that it asks about
  // The request names handles of the present, or its caller would take those in the answer for
  // such.
  bool needs_same_history = false;

 private:
  static bool HasHandles(const v1::Targets& targets) {
    return !targets.handles().empty() || !targets.ranges().empty();
  }
  static bool NeedsSameHistory(const v1::GetRequest& request) {
    return request.history_id() != 0 || HasHandles(request.targets());
  }
  static bool NeedsSameHistory(const v1::ListRequest& request) { return request.history_id() != 0; }
  static bool NeedsSameHistory(const v1::QueryRequest& request) {
    return request.history_id() != 0 || request.rank_of() != 0 ||
           request.query().near().handle() != 0;
  }
  static bool NeedsSameHistory(const v1::ListReferrersRequest& /*request*/) { return true; }
  static bool NeedsSameHistory(const v1::SaveRequest& request) {
    return HasHandles(request.roots());
  }
  static bool NeedsSameHistory(const v1::ListPoolsRequest& /*request*/) { return false; }
  static bool NeedsSameHistory(const v1::DigestRequest& /*request*/) { return false; }
};

}  // namespace slotstore::internal
