// The definition of Client::Unary, for the files that implement Client.
#pragma once

#include <type_traits>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/local_world.h"
#include "slotstore/client/internal/request_fields.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore {

template <typename Response, typename Request, typename Method>
absl::StatusOr<Response> Client::Unary(Request request, Method method) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  if constexpr (std::is_same_v<Request, v1::KeepAliveRequest>)
    request.set_history_id(HistoryIdForWrites());
  Response response;
  const auto attempt_once = [&](internal::Attempt& attempt) {
    internal::MarkRetry(attempt, request);
    internal::OpenCalls::Context context(attempt.server.calls());
    context.set_deadline(attempt.deadline.for_grpc());
    return internal::FromGrpc((attempt.server.stub().*method)(&context, request, &response));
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
