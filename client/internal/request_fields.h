// The fields that many requests share: see envelope.proto.
#pragma once

#include <cstdint>
#include <string>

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
  }
  if constexpr (requires { request.history_id(); }) request.set_history_id(client.history_id());
  if constexpr (requires { request.min_revision(); }) request.set_min_revision(min_revision);
  if constexpr (requires { request.request_id(); }) request.set_request_id(NewRequestId());
  return absl::OkStatus();
}

template <typename Request>
void MarkRetry(const Attempt& attempt, Request& request) {
  if constexpr (requires { request.retry_age_ms(); }) request.set_retry_age_ms(attempt.age_ms);
}

}  // namespace slotstore::internal
