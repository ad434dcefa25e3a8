#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include <absl/status/status.h>
#include <google/protobuf/message.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include "slotstore/server/api/admission.h"
#include "slotstore/server/grpc/poller.h"

namespace slotstore::internal {

// A call as gRPC hands it over. Whatever its method, it is two streams of encoded messages.
struct Call {
  std::shared_ptr<void> alive;  // the listener does not stop while a copy exists
  grpc::ServerContext context;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> stream{&context};
  Poller* poller = nullptr;
  // One of these, unless the call is refused.
  std::unique_ptr<AdmittedCall> admitted;
  Quota::Place health_place;
  // gRPC may report the call's end before it has a reactor. The second of the two runs `on_end`.
  std::atomic<bool> met = false;
  std::function<void()> on_end;
  Completion ended = [this](bool) {
    if (met.exchange(true)) on_end();
  };
};

// A request of this size takes longer than handing the polling over does.
inline constexpr size_t kLongWorkBytes = size_t{256} * 1024;

// Serves one call. One read and one write may be under way at a time, started from any thread. The
// reactions run on the poller's threads, possibly side by side and never inline, and must not wait.
class Reactor : public std::enable_shared_from_this<Reactor> {
 public:
  // The reactor lives at least until it has finished and OnDone has run.
  static void Start(std::shared_ptr<Reactor> reactor, std::unique_ptr<Call> call);

  Reactor();
  virtual ~Reactor() = default;

 protected:
  virtual void OnStart() = 0;
  virtual void OnReadDone(bool /*ok*/) {}
  virtual void OnWriteDone(bool /*ok*/) {}
  virtual void OnCancel() {}
  virtual void OnDone() {}

  // None of these may follow a Finish, which comes exactly once and not during a write.
  void StartRead();
  void StartWrite(const grpc::ByteBuffer& message);
  void Finish(const absl::Status& status);
  void FinishWith(const grpc::ByteBuffer& last_message);

  // After a read. Parse uses it up, and gives INVALID_REQUEST if it is not such a message.
  size_t incoming_bytes() const { return incoming_.Length(); }
  absl::Status Parse(google::protobuf::Message& message);
  Call& call() { return *call_; }
  template <typename Derived>
  std::shared_ptr<Derived> Shared(Derived* self) {
    return {shared_from_this(), self};
  }

 private:
  void Release();

  std::unique_ptr<Call> call_;
  std::shared_ptr<Reactor> self_;
  std::atomic<int> holds_ = 3;  // the start, the finish, the call's end, and each read and write
  grpc::ByteBuffer incoming_;
  Completion read_done_;
  Completion write_done_;
  Completion finished_;
};

// Ends its call with `status`, having read nothing.
std::shared_ptr<Reactor> NewRefusal(absl::Status status);

// The reactors of a server's methods, by their full names.
using Routes = std::map<std::string, std::function<std::shared_ptr<Reactor>(Call&)>>;

grpc::ByteBuffer Encoded(const google::protobuf::Message& message);
// The same, for a message that has not changed since its ByteSizeLong.
grpc::ByteBuffer EncodedAsMeasured(const google::protobuf::Message& message);
grpc::ByteBuffer Wrapped(std::string bytes);

}  // namespace slotstore::internal
