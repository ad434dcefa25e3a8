#pragma once

#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/proto/wire/websocket_frames.h"
#include "slotstore/server/web/protocol/socket_calls.h"

namespace slotstore::internal {

// What a WebSocket has yet to send. It gathers short messages, so that one write carries many.
// Thread-safe.
class SocketOutbox {
 public:
  enum class Added {
    kFirst,  // since the last Take, so the caller has to see to the next one
    kBehindOthers,
    kRefused
  };
  struct Piece {
    std::string bytes;
    std::vector<SocketLink::Sent> finished;  // of the messages that end in it
    bool more = false;                       // is waiting
    bool closes = false;
  };

  // It leaves `sent` alone if it refuses, which it does once it is closed.
  Added Add(SocketFrames frames, SocketLink::Sent& sent);
  // This one also refuses if much is waiting.
  Added AddShort(std::string_view message);
  // A ping or a pong, which goes ahead of what is waiting.
  void AddControl(Opcode opcode, std::string_view payload);
  // A close frame follows what is waiting, and nothing else does.
  void Close(std::string payload);

  // Replaces `piece` with what to write next, which may be nothing. It reuses the piece's memory.
  void Take(Piece& piece);
  // Closes it, and gives up what is waiting.
  std::vector<SocketLink::Sent> Abandon();
  size_t bytes() const;
  // Gives back the memory that it does not need just now.
  void Trim();

 private:
  struct Waiting {
    SocketFrames frames;
    SocketLink::Sent sent;
    size_t bytes = 0;
  };

  Added NoteAdded() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  mutable Mutex mutex_;
  std::string gathered_ ABSL_GUARDED_BY(mutex_);  // whole frames, which go first
  std::deque<Waiting> waiting_ ABSL_GUARDED_BY(mutex_);
  size_t waiting_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool take_due_ ABSL_GUARDED_BY(mutex_) = false;
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<std::string> close_payload_ ABSL_GUARDED_BY(mutex_);  // until it is taken
};

}  // namespace slotstore::internal
