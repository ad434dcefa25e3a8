#pragma once

#include <functional>
#include <memory>

#include <absl/status/status.h>
#include <grpcpp/completion_queue.h>

#include "slotstore/client/internal/open_calls.h"
#include "slotstore/core/platform/windows_macros.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::internal {

using SendProgress = std::function<void(size_t sent_bytes, size_t total_bytes)>;

// An open Exchange stream, for one caller at a time. The caller's own thread polls the socket, so a
// call costs no thread hop and no new HTTP/2 stream.
class ExchangeStream {
 public:
  ExchangeStream(v1::Store::Stub& stub, OpenCalls& calls)
      : context_(calls), stream_(stub.PrepareAsyncExchange(&context_, &queue_)) {}
  ~ExchangeStream();

  absl::Status RoundTrip(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                         Deadline& deadline, const SendProgress& progress);
  // False once the stream itself has failed, as opposed to a call on it.
  bool usable() const { return usable_; }

 private:
  absl::Status Send(const v1::ExchangeRequest& request, Deadline& deadline,
                    const SendProgress& progress);
  absl::Status Receive(v1::ExchangeResponse& response, Deadline& deadline);
  // Waits for the operations that were started.
  absl::Status Await(const Deadline& deadline);
  void* Started() {
    ++pending_;
    return this;
  }

  grpc::CompletionQueue queue_;
  OpenCalls::Context context_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<v1::ExchangeRequest, v1::ExchangeResponse>> stream_;
  int pending_ = 0;
  bool started_ = false;
  bool usable_ = true;
};

}  // namespace slotstore::internal
