// Points in a world's past.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "slotstore/v1/envelope.pb.h"

namespace slotstore {

// A revision of a world, given by its number or by a time.
class Moment {
 public:
  // A load skips revisions, and one of those stands for the revision before the load.
  static Moment Revision(uint64_t revision) {
    Moment moment;
    moment.message_.set_revision(revision);
    return moment;
  }

  // The revision that the world had at this time, by the primary's clock.
  static Moment Time(std::chrono::system_clock::time_point time) {
    const auto unix_ms = std::chrono::floor<std::chrono::milliseconds>(time.time_since_epoch());
    Moment moment;
    moment.message_.set_unix_ms(unix_ms.count() > 0 ? static_cast<uint64_t>(unix_ms.count()) : 0);
    return moment;
  }

  // Returns it as the protocol has it.
  const v1::Moment& message() const { return message_; }

 private:
  Moment() = default;

  v1::Moment message_;
};

// A span of the past for a Mirror to play.
struct Replay {
  std::optional<Moment> from;  // by default the oldest revision that the server keeps
  std::optional<Moment> to;    // by default the world's revision when the replay starts
  double speed = 1;            // 2 is twice as fast as it happened; infinity waits for nothing
};

}  // namespace slotstore
