// The definition of Client::Unary, for the files that implement Client.
#pragma once

#include <type_traits>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/request_fields.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/local/local_world.h"
#include "slotstore/core/contract/error.h"

namespace slotstore {

template <typename Response, typename Request>
absl::StatusOr<Response> Client::Unary(Request request) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  if constexpr (std::is_same_v<Request, v1::KeepAliveRequest>)
    request.set_history_id(HistoryIdForWrites());
  Response response;
  const auto attempt_once = [&](internal::Attempt& attempt) {
    internal::MarkRetry(attempt, request);
    return attempt.server.Call(request, response, attempt.deadline);
  };
  SLOTSTORE_RETURN_IF_ERROR(local_ ? local_->Call(request, response)
                                   : connection_->Call(internal::KindOfCall<Request>(), *memory_,
                                                       options_.timeout, attempt_once));
  if constexpr (requires { response.header(); }) {
    SLOTSTORE_RETURN_IF_ERROR(CheckMoment(response.header()));
    Learn(response.header());
  }
  return response;
}

}  // namespace slotstore
