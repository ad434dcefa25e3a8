// The fields that many requests share: see envelope.proto.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <type_traits>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {

// Fills in whichever of them the request has.
template <typename Request>
absl::Status FillSharedFields(const Client& client, uint64_t min_revision, Request& request) {
  if constexpr (requires { request.world(); }) {
    SLOTSTORE_RETURN_IF_ERROR(CheckName("world", client.world()));
    request.set_world(client.world());
    if constexpr (requires { request.at(); }) {
      if (client.at() != nullptr) *request.mutable_at() = *client.at();
    } else if (client.at() != nullptr) {
      return Error(Reason::kInvalidRequest, "this call cannot be made in the past");
    }
  }
  if constexpr (requires { request.history_id(); }) request.set_history_id(client.history_id());
  if constexpr (requires { request.min_revision(); }) request.set_min_revision(min_revision);
  if constexpr (requires { request.request_id(); }) request.set_request_id(NewRequestId());
  return absl::OkStatus();
}

inline absl::Status AddTargets(std::span<const Target> objects, v1::Targets& targets) {
  for (const Target each : objects) {
    if (each.named()) SLOTSTORE_RETURN_IF_ERROR(CheckName("object", each.name()));
    each.named() ? targets.add_names(std::string(each.name()))
                 : targets.add_handles(each.handle().bits());
  }
  return absl::OkStatus();
}

template <typename Request>
constexpr CallKind KindOfCall() {
  const bool changes_servers = std::is_same_v<Request, v1::PromoteRequest> ||
                               std::is_same_v<Request, v1::SwitchoverRequest> ||
                               std::is_same_v<Request, v1::MoveWorldRequest> ||
                               std::is_same_v<Request, v1::RemoveGroupRequest> ||
                               std::is_same_v<Request, v1::DrainGroupRequest> ||
                               std::is_same_v<Request, v1::RebalanceRequest>;
  const bool has_request_id = requires(Request request) { request.request_id(); };
  return changes_servers || has_request_id ? CallKind::kWrite : CallKind::kRead;
}

template <typename Request>
void MarkRetry(const Attempt& attempt, Request& request) {
  if constexpr (requires { request.retry_age_ms(); }) request.set_retry_age_ms(attempt.age_ms);
}

}  // namespace slotstore::internal
