#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include <absl/functional/any_invocable.h>

#include "slotstore/server/runtime/strand.h"
#include "slotstore/server/web/protocol/socket_codec.h"

namespace slotstore::internal {

// What a socket's calls need of its connection. Thread-safe, and it never calls back inline.
class SocketLink {
 public:
  using Sent = absl::AnyInvocable<void(bool ok)>;

  virtual ~SocketLink() = default;
  // In order. `sent` may be null, and must not wait.
  virtual void Send(SocketFrames frames, Sent sent) = 0;
  // For one short binary message. If it returns true, that is as good as sent; otherwise use Send.
  virtual bool TrySend(std::string_view message) = 0;
  struct Reading {
    Duration pause{};  // before it begins
    // Unless it is 0, the caller has signed in, and a message may be this long.
    size_t signed_in_bytes = 0;
    bool all_that_has_come = false;  // rather than one message
  };
  virtual void ReadOn(Reading reading) = 0;
  // Runs a task on the network's own thread, which another takes over from if the task is slow.
  virtual void RunInLoop(Task task) = 0;
  virtual void ExpectLongWork() = 0;
  // Closes the socket, once what has been sent so far has gone out.
  virtual void Close(const absl::Status& why) = 0;
};

// The protocol of one WebSocket: its sign-in, and the calls that share it. Its work runs on a
// strand. That uses the workers for players, for JSON and for whoever has not signed in, so that
// none of those can hold up the network's threads. Thread-safe.
class SocketCalls : public std::enable_shared_from_this<SocketCalls> {
 public:
  // It holds the link and `alive` for as long as it or any of its calls exists.
  SocketCalls(Service& service, std::shared_ptr<SocketLink> link, std::string address,
              std::shared_ptr<void> alive);
  ~SocketCalls();

  // One whole message. After the `last`, the link reads no other until it is told to.
  void Receive(std::string bytes, WebEncoding encoding, bool last);
  // Now and then, once the link has been told of a sign-in. It closes the socket if the token has
  // expired, or is no longer accepted.
  void CheckCaller();
  // Tells the client why, and closes the socket.
  void Fail(absl::Status why);
  // The connection is gone, so all calls are cancelled.
  void Closed();

 private:
  class Call;
  class SignedInCaller;
  struct StrandExecutor final : Executor {
    explicit StrandExecutor(SocketCalls& of) : socket(of) {}
    void Post(Task task) override;
    void PostAt(Time time, Task task) override;

    SocketCalls& socket;
  };

  template <typename Work>
  void Post(Work work);

  // The rest run on the strand.
  absl::Status Take(std::string_view bytes, WebEncoding encoding);
  absl::Status Handle(v1::SocketRequest request);
  absl::Status SignIn(uint32_t id, const std::string& token);
  void Start(const v1::SocketRequest& request);
  void Respond(uint32_t id, const absl::Status& outcome, v1::SocketResponse response = {});
  void ReadOnIfRoom();
  void CloseWith(const absl::Status& why);
  void CancelAll();
  size_t max_message_bytes() const;

  const std::shared_ptr<void> alive_;
  Service& service_;
  const std::shared_ptr<SocketLink> link_;
  const std::string address_;
  std::atomic<bool> runs_in_loop_ = false;
  StrandExecutor executor_{*this};
  const std::shared_ptr<Strand> strand_;
  const std::shared_ptr<SignedInCaller> caller_;

  std::optional<WebEncoding> encoding_;  // that of the first message
  bool signed_in_ = false;
  bool closed_ = false;
  PlayerAccount::Hold hold_;
  std::string fragments_;
  std::map<uint32_t, Call*> calls_;  // each is here until it finishes
  size_t waiting_bytes_ = 0;         // of the requests that their calls have yet to read
  bool wants_message_ = false;       // the link waits to be told to read on
  Duration pause_{};                 // before it does so
};

}  // namespace slotstore::internal
