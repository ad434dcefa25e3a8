#include "slotstore/client/internal/connection.h"

#include <algorithm>
#include <array>
#include <thread>

#include <absl/random/random.h>
#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/proto/wire/channel.h"

namespace slotstore::internal {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

constexpr milliseconds kFirstPause{5};
constexpr milliseconds kLongestPause{200};
constexpr milliseconds kConnectWait{250};
constexpr size_t kIdleStreams = 64;

}  // namespace

std::string NewRequestId() {
  thread_local absl::BitGen random;
  const std::array<uint64_t, 2> words = {random(), random()};
  return {reinterpret_cast<const char*>(words.data()), sizeof(words)};
}

Server::Server(std::string address, const Security& security)
    : address_(std::move(address)),
      channel_(OpenChannel(address_, security)),
      stub_(v1::Store::NewStub(channel_)) {}

bool Server::Connect(milliseconds longest) {
  return channel_->GetState(/*try_to_connect=*/true) == GRPC_CHANNEL_READY ||
         channel_->WaitForConnected(std::chrono::system_clock::now() + longest);
}

absl::Status Server::Exchange(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                              Deadline& deadline, const SendProgress& progress) {
  std::unique_ptr<ExchangeStream> stream;
  std::unique_lock lock(mutex_);
  if (!idle_.empty()) {
    stream = std::move(idle_.back());
    idle_.pop_back();
  }
  lock.unlock();
  if (!stream) stream = std::make_unique<ExchangeStream>(*stub_);
  const absl::Status status = stream->RoundTrip(request, response, deadline, progress);

  std::vector<std::unique_ptr<ExchangeStream>> discarded;
  lock.lock();
  if (!stream->usable()) {
    // The others were most likely cut with it.
    if (ReasonOf(status) == Reason::kUnavailable) discarded.swap(idle_);
  } else if (idle_.size() < kIdleStreams) {
    idle_.push_back(std::move(stream));
  }
  lock.unlock();
  return status;
}

Connection::Connection(std::string_view servers, milliseconds connect_timeout,
                       const Security& security)
    : setup_problem_(CheckTokenText(security.token)), connect_timeout_(connect_timeout) {
  if (security.tls && security.tls->certificate_pem.empty() != security.tls->key_pem.empty())
    setup_problem_.Update(
        Error(Reason::kInvalidRequest, "a client's certificate and its key go together"));
  for (absl::string_view part : absl::StrSplit(Piece(servers), ',')) {
    std::string address(absl::StripAsciiWhitespace(part));
    setup_problem_.Update(Address::Parse(address).status());
    if (setup_problem_.ok())
      servers_.push_back(std::make_unique<Server>(std::move(address), security));
  }
}

absl::Status Connection::Call(milliseconds timeout,
                              absl::FunctionRef<absl::Status(Attempt&)> attempt) {
  SLOTSTORE_RETURN_IF_ERROR(setup_problem_);
  Deadline deadline(timeout);
  const Clock::time_point start = Clock::now();
  std::optional<Clock::time_point> first_sent;
  absl::Status unavailable;  // the latest, which also means that a write may have got through
  milliseconds pause = kFirstPause;
  for (size_t tries = 1;; ++tries) {
    Server& server = current();
    absl::Status status;
    if (!server.Connect(std::min(kConnectWait, deadline.left()))) {
      status = Error(Reason::kUnavailable,
                     "cannot connect; is slotstored running there, and do both ends agree on TLS "
                     "and certificates?");
    } else {
      ever_answered_.store(true, std::memory_order_relaxed);
      const Clock::time_point now = Clock::now();
      const auto age = first_sent ? std::chrono::ceil<milliseconds>(now - *first_sent).count() : 0;
      Attempt this_attempt{server, deadline, static_cast<uint32_t>(age)};
      status = attempt(this_attempt);
      if (!first_sent && ReasonOf(status) != Reason::kNotPrimary) first_sent = now;
    }

    const Reason reason = ReasonOf(status);
    if (reason == Reason::kUnavailable) {
      unavailable = WithContext(status, server.address());
    } else if (reason == Reason::kDeadlineExceeded) {
      MoveOnFrom(server);
      return !unavailable.ok() ? unavailable
                               : Error(reason, server.address(), " gave no answer within ",
                                       timeout.count(), " ms");
    } else if (reason != Reason::kNotPrimary || (unavailable.ok() && tries >= servers_.size())) {
      return status;
    }
    MoveOnFrom(server);
    if (tries % servers_.size() == 0) {
      std::this_thread::sleep_for(std::min(pause, deadline.left()));
      pause = std::min(pause * 2, kLongestPause);
    }
    const bool never_there =
        !ever_answered_ && tries >= servers_.size() && Clock::now() - start >= connect_timeout_;
    if (never_there || deadline.left() == milliseconds::zero())
      return unavailable.ok() ? status : unavailable;
  }
}

void Connection::MoveOnFrom(const Server& server) {
  size_t position = current_;
  if (servers_[position % servers_.size()].get() == &server) {
    current_.compare_exchange_strong(position, position + 1);
  }
}

std::shared_ptr<WorldMemory> Connection::MemoryOf(const std::string& world) {
  const std::lock_guard lock(mutex_);
  std::shared_ptr<WorldMemory>& memory = memories_[world];
  if (!memory) memory = std::make_shared<WorldMemory>();
  return memory;
}

std::shared_ptr<WorldMemory> Connection::RenewMemoryOf(const std::string& world) {
  const std::lock_guard lock(mutex_);
  return memories_[world] = std::make_shared<WorldMemory>();
}

}  // namespace slotstore::internal
