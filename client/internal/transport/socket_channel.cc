// Channel and Stream over WebSockets.
#include <utility>
#include <vector>

#include "slotstore/client/internal/transport/channel.h"
#include "slotstore/client/internal/transport/socket.h"
#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

class SocketStream final : public Stream {
 public:
  SocketStream(std::shared_ptr<Socket> socket, std::string_view method)
      : socket_(std::move(socket)) {
    socket_->Add(call_, method);
  }
  ~SocketStream() override { socket_->Remove(call_); }

  void Write(const Message& request, bool last) override {
    unsent_bytes_ += socket_->Write(call_, &request, last);
  }
  void EndWrites() override { socket_->Write(call_, nullptr, /*last=*/true); }
  size_t unsent_bytes() const override { return unsent_bytes_; }

  Event Wait(Message& response, Deadline& deadline) override {
    if (outcome_) return Event::kEnded;
    std::string encoded;
    const Event event = socket_->Wait(call_, encoded, deadline);
    if (event == Event::kSent) unsent_bytes_ = 0;
    // The socket does not touch a call that has ended.
    if (event == Event::kEnded) outcome_ = call_.outcome;
    if (event == Event::kMessage && !response.ParseFromString(encoded))
      outcome_ = Undecodable(response);
    return outcome_ ? Event::kEnded : event;
  }

  void Wake() override { socket_->Wake(call_); }
  absl::Status outcome() const override { return outcome_.value_or(absl::OkStatus()); }
  bool lost() const override { return socket_->state() >= Socket::State::kRefused; }

 private:
  const std::shared_ptr<Socket> socket_;
  Socket::Call call_;
  size_t unsent_bytes_ = 0;
  std::optional<absl::Status> outcome_;
};

class SocketChannel final : public Channel {
 public:
  SocketChannel(Endpoint endpoint, Security security)
      : endpoint_(std::move(endpoint)), security_(std::move(security)) {}

  // A refusal is always known at once, so there is no reason to hurry.
  absl::Status Connect(std::chrono::milliseconds longest, bool /*hurry*/) override {
    MutexLock lock(mutex_);
    const Socket::State state = shared_ ? shared_->Refresh() : Socket::State::kLost;
    if (state == Socket::State::kOpen || state == Socket::State::kOpenForPlayer)
      return refusal_ = absl::OkStatus();
    // An attempt may have failed after its caller had stopped waiting.
    if (state == Socket::State::kRefused) refusal_ = shared_->AwaitSignIn({});
    if (state != Socket::State::kConnecting) shared_ = NewSocket();
    const std::shared_ptr<Socket> socket = shared_;
    lock.Unlock();
    absl::Status status = socket->AwaitSignIn(longest);
    lock.Lock();
    if (!absl::IsDeadlineExceeded(status)) return refusal_ = status;
    return refusal_.ok() ? Error(Reason::kUnavailable, "cannot connect: ", ErrorText(status))
                         : refusal_;
  }

  bool refuses() const override {
    const MutexLock lock(mutex_);
    return !refusal_.ok();
  }

  // A socket has no flow control for each call, so renewals and each bulk call get a socket of
  // their own. A player may open only a few, and its messages are small.
  std::unique_ptr<Stream> Open(std::string_view method, Traffic traffic) override {
    const MutexLock lock(mutex_);
    if (!shared_) shared_ = NewSocket();
    if (traffic == Traffic::kCalls || shared_->state() != Socket::State::kOpen)
      return std::make_unique<SocketStream>(shared_, method);
    if (traffic == Traffic::kBulk) return std::make_unique<SocketStream>(NewSocket(), method);
    if (!renewals_ || renewals_->Refresh() >= Socket::State::kRefused) renewals_ = NewSocket();
    return std::make_unique<SocketStream>(renewals_, method);
  }

  void CancelAll() override {
    const MutexLock lock(mutex_);
    for (const std::weak_ptr<Socket>& each : sockets_) {
      if (const std::shared_ptr<Socket> socket = each.lock()) socket->Close();
    }
  }

 private:
  std::shared_ptr<Socket> NewSocket() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    std::erase_if(sockets_, [](const std::weak_ptr<Socket>& each) { return each.expired(); });
    auto socket = std::make_shared<Socket>(endpoint_, security_);
    sockets_.push_back(socket);
    return socket;
  }

  const Endpoint endpoint_;
  const Security security_;
  mutable Mutex mutex_{LockRank::kStream};
  std::shared_ptr<Socket> shared_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<Socket> renewals_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::weak_ptr<Socket>> sockets_ ABSL_GUARDED_BY(mutex_);
  absl::Status refusal_ ABSL_GUARDED_BY(mutex_);  // how the latest finished attempt ended
};

}  // namespace

std::unique_ptr<Channel> NewSocketChannel(const Endpoint& endpoint, const Security& security) {
  return std::make_unique<SocketChannel>(endpoint, security);
}

}  // namespace slotstore::internal
