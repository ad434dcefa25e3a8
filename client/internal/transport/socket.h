#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/random/random.h>

#include "slotstore/client/internal/transport/byte_stream.h"
#include "slotstore/client/internal/transport/stream.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/proto/wire/websocket_frames.h"
#include "slotstore/v1/socket.pb.h"

namespace slotstore::internal {

// One WebSocket to a server, from connecting until it fails, and the calls that share it.
//
// One of the threads that wait for a call polls the connection for all of them, and passes that
// duty on when its own wait is over. The socket's own thread only connects, and answers the
// server's pings while nobody polls. Thread-safe.
class Socket {
 public:
  // What the socket knows of one call. The socket's mutex guards it.
  struct Call {
    uint32_t id = 0;
    std::string method;  // until it has been sent
    std::deque<std::string> responses;
    size_t response_bytes = 0;
    std::optional<absl::Status> outcome;
    // Where its latest request ends among all the bytes that the socket sends; 0 once that is told.
    uint64_t sent_at = 0;
    size_t largest_request = 0;
    bool woken = false;
    bool progressed = false;  // a fragment of its next response has come
    CondVar changed;
  };

  // It begins to connect and to sign in. Calls can be added at once.
  Socket(const Endpoint& endpoint, const Security& security);
  ~Socket();

  // DEADLINE_EXCEEDED if it is still connecting.
  absl::Status AwaitSignIn(std::chrono::milliseconds longest);
  enum class State { kConnecting, kOpen, kOpenForPlayer, kRefused, kLost };
  // First it takes what has come while nobody was polling, such as a ping or the connection's end.
  State Refresh();
  State state() const;
  // Ends every call with UNAVAILABLE.
  void Close();

  void Add(Call& call, std::string_view method);
  // Cancels the call if it has not ended.
  void Remove(Call& call);
  // `request` may be null. Returns how many bytes that has queued.
  size_t Write(Call& call, const Stream::Message* request, bool last);
  // For kMessage, `response` is swapped for the encoded message.
  Stream::Event Wait(Call& call, std::string& response, Deadline& deadline);
  void Wake(Call& call);

 private:
  using Clock = std::chrono::steady_clock;

  void Connect(const Endpoint& endpoint, const std::optional<Tls>& tls);
  // Returns false once the socket has failed.
  bool KeepOpen();
  bool is_idle() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void TakeWhatHasCome() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Takes part in polling until `happened` or the deadline, and returns which it was.
  template <typename Happened>
  bool Await(Call& call, const Deadline& deadline, Happened happened)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Unlocks the mutex while it waits for the connection.
  void Poll(Call& call, std::chrono::milliseconds longest) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Notify(Call& call) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  void QueueRequest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void QueueFrame(Opcode opcode, std::string_view payload) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool has_output() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Flush() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::Status Receive() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status TakeMessage(std::string_view encoded) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status TakeFragment() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status TakeResponse() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Cancel(Call& call, absl::Status outcome) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Fail(const absl::Status& why) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  ByteStream connection_;  // the connecting thread's, and then guarded by the mutex

  mutable Mutex mutex_;
  State state_ ABSL_GUARDED_BY(mutex_) = State::kConnecting;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  bool connected_ ABSL_GUARDED_BY(mutex_) = false;
  absl::flat_hash_map<uint32_t, Call*> calls_ ABSL_GUARDED_BY(mutex_);  // until they end
  uint32_t last_id_ ABSL_GUARDED_BY(mutex_);

  Call* poller_ ABSL_GUARDED_BY(mutex_) = nullptr;  // whose thread waits for the connection
  bool polls_for_room_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<Call*> followers_ ABSL_GUARDED_BY(mutex_);  // whose threads wait for that one
  Clock::time_point heard_at_ ABSL_GUARDED_BY(mutex_);
  std::optional<Clock::time_point> pinged_at_ ABSL_GUARDED_BY(mutex_);

  absl::InsecureBitGen masks_ ABSL_GUARDED_BY(mutex_);
  v1::SocketRequest request_ ABSL_GUARDED_BY(mutex_);  // these two are kept for their memory
  std::string encoded_ ABSL_GUARDED_BY(mutex_);
  std::string output_ ABSL_GUARDED_BY(mutex_);
  uint64_t bytes_before_output_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t sent_of_output_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t largest_request_ ABSL_GUARDED_BY(mutex_) = 0;
  bool was_full_ ABSL_GUARDED_BY(mutex_) = false;  // the latest Flush could not send everything

  WebSocketReader reader_ ABSL_GUARDED_BY(mutex_){WebSocketReader::From::kServer};
  v1::SocketResponse response_ ABSL_GUARDED_BY(mutex_);
  std::string fragments_ ABSL_GUARDED_BY(mutex_);

  std::jthread thread_;
};

}  // namespace slotstore::internal
