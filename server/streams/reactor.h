#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <string>

#include <absl/status/status.h>
#include <google/protobuf/message.h>

#include "slotstore/server/api/requests/admission.h"

namespace slotstore::internal {

class Reactor;

// One call as gRPC or a WebSocket carries it: whatever its method, two streams of encoded messages.
// Its methods are called from any thread, and do not wait. It reports to the reactor later, never
// from inside one of them.
class Transport {
 public:
  virtual ~Transport() = default;

  // Before anything else, and after the reactor's OnStart. Reactor::Ended follows the second.
  virtual void Attach(Reactor& reactor) = 0;
  virtual void Started() {}

  // Reactor::ReadDone follows. After a success, Parse uses the message up.
  virtual void Read() = 0;
  virtual size_t incoming_bytes() const = 0;
  virtual absl::Status Parse(google::protobuf::Message& message) = 0;

  // Reactor::WriteDone follows. A `measured` message has not changed since its ByteSizeLong.
  virtual void Write(std::string encoded) = 0;
  virtual void Write(const google::protobuf::Message& measured) = 0;
  // Whether it takes messages of any size, so that the stream need not cut them into fragments.
  virtual bool takes_any_size() const = 0;

  // Reactor::Finished follows.
  virtual void Finish(const absl::Status& status) = 0;
  virtual void FinishWith(const google::protobuf::Message& last_message) = 0;

  virtual void Cancel() = 0;
  // An error with what else this transport's clients need to know of it.
  virtual absl::Status Explained(absl::Status status) const { return status; }
  // From a reaction that is about to take long.
  virtual void ExpectLongWork() {}
};

// The error for bytes that do not parse as this message.
absl::Status NotAMessage(const google::protobuf::Message& message);

// Serves one call. One read and one write may be under way at a time, started from any thread. The
// reactions run on the transport's threads, possibly side by side and never inline, and must not
// wait.
class Reactor : public std::enable_shared_from_this<Reactor> {
 public:
  // The reactor lives at least until it has finished and OnDone has run.
  static void Start(std::shared_ptr<Reactor> reactor, std::unique_ptr<Transport> transport);
  virtual ~Reactor() = default;

  // Before it starts, for a call of the Service. The reactor keeps it.
  void Admit(std::unique_ptr<AdmittedCall> admitted) { admitted_ = std::move(admitted); }

  // For the transport. It calls each of the last two exactly once.
  void ReadDone(bool ok);
  void WriteDone(bool ok);
  void Finished() { Release(); }
  void Ended(bool cancelled);
  // The caller has shown a new token.
  virtual void OnCallerChanged() {}

 protected:
  virtual void OnStart() = 0;
  virtual void OnReadDone(bool /*ok*/) {}
  virtual void OnWriteDone(bool /*ok*/) {}
  virtual void OnCancel() {}
  virtual void OnDone() {}

  // None of these may follow a Finish, which comes exactly once and not during a write.
  void StartRead();
  void StartWrite(std::string encoded);
  void StartWrite(const google::protobuf::Message& measured);
  void Finish(const absl::Status& status) { transport_->Finish(status); }
  void FinishWith(const google::protobuf::Message& last_message);

  // After a read. Meter counts a request of so many bytes against a player's limits. Parse uses the
  // message up, and gives INVALID_REQUEST if it is not such a message. Take does both.
  size_t incoming_bytes() const { return transport_->incoming_bytes(); }
  absl::Status Meter(size_t bytes);
  absl::Status Parse(google::protobuf::Message& message);
  absl::Status Take(google::protobuf::Message& message);

  Transport& transport() { return *transport_; }
  template <typename Derived>
  std::shared_ptr<Derived> Shared(Derived* self) {
    return {shared_from_this(), self};
  }

 private:
  void Release();

  std::unique_ptr<Transport> transport_;  // goes last, since its listener waits for that
  std::unique_ptr<AdmittedCall> admitted_;
  std::shared_ptr<Reactor> self_;
  std::atomic<int> holds_ = 3;  // the start, the finish, the call's end, and each read and write
};

// Ends its call with `status`, having read nothing.
std::shared_ptr<Reactor> NewRefusal(absl::Status status);

}  // namespace slotstore::internal
