// A frame loop on slotstore::core alone. The game thread spawns shots and passes each to a physics
// thread, which moves it and passes it back. After Seal the library allocates nothing.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include "slotstore/core/pool/runtime.h"

namespace {

using slotstore::Handle;

// Checks::kDebug here catches a thread that touches a shot it does not own.
constexpr auto kChecks = slotstore::Checks::kChecked;
constexpr int kFrames = 100;
constexpr int kShotsPerFrame = 32;

struct Shot {
  int position = 0;
  int speed = 0;
};

}  // namespace

int main() {
  slotstore::Runtime<kChecks> runtime({.threads = 2});
  auto& shots = runtime.ReservePool<Shot>("shots", kShotsPerFrame);
  auto& to_physics = runtime.ReserveRing<Handle<Shot>>("to physics", kShotsPerFrame);
  auto& to_game = runtime.ReserveRing<Handle<Shot>>("to game", kShotsPerFrame);
  slotstore::Arena& scratch = runtime.ReserveArena("game scratch", 4096);
  runtime.Seal();
  for (const slotstore::MemoryMapEntry& part : runtime.memory_map()) {
    std::printf("%-13s %p %5zu bytes  %s\n", part.name.c_str(), part.address, part.bytes,
                std::string(LifetimeName(part.lifetime)).c_str());
  }

  const auto await_shot = [&](auto& ring) {
    for (;; std::this_thread::yield()) {
      if (const Handle<Shot> shot = shots.Receive(ring)) return shot;
    }
  };
  // The rings have room for every shot, so a send cannot fail.
  const auto send = [&](Handle<Shot> shot, auto& ring) {
    if (!shots.Send(shot, ring)) std::abort();
  };

  std::thread physics([&] {
    for (int frame = 0; frame < kFrames; ++frame) {
      for (int i = 0; i < kShotsPerFrame; ++i) {
        const Handle<Shot> shot = await_shot(to_physics);
        shots[shot].position += shots[shot].speed;
        send(shot, to_game);
      }
      runtime.Park();
    }
  });

  int hits = 0;
  for (int frame = 0; frame < kFrames; ++frame) {
    for (int i = 0; i < kShotsPerFrame; ++i) send(shots.Create({.speed = i}), to_physics);
    const std::span<int> positions = scratch.AllocateArray<int>(kShotsPerFrame);
    for (int& position : positions) {
      const Handle<Shot> shot = await_shot(to_game);
      position = shots[shot].position;
      shots.Release(shot);
    }
    hits += std::ranges::count(positions, 7);
    runtime.Park();  // `positions` ends here
  }
  physics.join();

  std::printf("%d hits in %d frames, with at most %d shots at once\n", hits, kFrames,
              static_cast<int>(shots.high_water()));
  return hits == kFrames && runtime.exhaustions() == 0 ? 0 : 1;
}
