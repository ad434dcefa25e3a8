// `slotctl top`: one world's pools and their pages, and the server's rates.
#include <unistd.h>

#include <algorithm>
#include <thread>

#include <absl/strings/str_format.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/screen.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

struct Reading {
  v1::DescribeServerResponse server;
  v1::StatsResponse world;
  std::chrono::steady_clock::time_point time;
};

absl::StatusOr<Reading> TakeReading(const Client& client) {
  Reading reading;
  client.AcceptNewHistory();  // it holds no handles
  SLOTSTORE_ASSIGN_OR_RETURN(reading.world, client.Stats(/*include_pages=*/true));
  SLOTSTORE_ASSIGN_OR_RETURN(reading.server, client.DescribeServer());
  reading.time = std::chrono::steady_clock::now();
  return reading;
}

// Exactly `width` characters.
std::string Fitted(std::string_view name, size_t width) {
  std::string text;
  size_t characters = 0;
  for (const char byte : internal::Printable(name)) {
    if ((byte & 0xC0) != 0x80 && characters++ == width) return text;
    text += byte;
  }
  return text + std::string(width - characters, ' ');
}

class TopFrame {
 public:
  TopFrame(const Arguments& arguments, const Reading& before, const Reading& now, Screen::Size size,
           bool colour)
      : arguments_(arguments), before_(before), now_(now), size_(size), colour_(colour) {}

  std::vector<std::string> Lines() const {
    const v1::DescribeServerResponse& server = now_.server;
    std::vector<std::string> lines = {
        absl::StrFormat(
            "%s  %s  durability %s  worlds %d  memory %s%s",
            internal::Printable(arguments_.servers), server.is_primary() ? "primary" : "replica",
            internal::Printable(server.durability()), server.worlds(),
            HumanBytes(server.memory_bytes()),
            server.max_memory_bytes() == 0 ? "" : " of " + HumanBytes(server.max_memory_bytes())),
        absl::StrFormat("requests %.0f/s  watchers %d  replicas %d  compactions %d (%s back)",
                        std::max(Rate(before_.server.requests(), server.requests()), 0.0),
                        server.watchers(), server.replicas(), server.compactions(),
                        HumanBytes(server.reclaimed_bytes()))};
    if (!server.primary().empty()) {
      lines.push_back(absl::StrFormat("follows %s  lag %d records, %.1f s",
                                      internal::Printable(server.primary()), server.lag_records(),
                                      server.lag_seconds()));
    }
    if (!server.problem().empty())
      lines.push_back(Painted("31", internal::Printable(server.problem())));
    const uint64_t revision = now_.world.header().revision();
    lines.push_back(absl::StrFormat("world %s  revision %d (%+.0f/s)",
                                    internal::Quote(arguments_.world), revision,
                                    Rate(before_.world.header().revision(), revision)));
    lines.emplace_back();
    lines.push_back(
        Painted("7", absl::StrFormat("%-14s %-10s %10s %8s %9s  %-*s", "POOL", "TYPE", "OBJECTS",
                                     "CHANGE/S", "MEMORY", BarWidth() + 5, "OCCUPANCY")));
    // The largest first, and as many as fit.
    std::vector<v1::PoolStats> pools(now_.world.pools().begin(), now_.world.pools().end());
    std::sort(pools.begin(), pools.end(), [](auto& a, auto& b) {
      return std::pair(b.memory_bytes(), a.pool().id()) <
             std::pair(a.memory_bytes(), b.pool().id());
    });
    size_t shown = 0;
    for (; shown < pools.size() && lines.size() + 4 <= size_.rows; ++shown) {
      lines.push_back(PoolLine(pools[shown]));
      lines.push_back(PageMap(pools[shown]));
    }
    lines.push_back(shown < pools.size()
                        ? internal::Concat("and ", pools.size() - shown, " smaller pools")
                        : "");
    lines.push_back(internal::Concat("pages: ", Painted("32", "█"), " full  ", Painted("33", "▃"),
                                     " mostly holes  ", Painted("36", "▒"),
                                     " packed by compaction  · empty"));
    return lines;
  }

 private:
  double Rate(uint64_t before, uint64_t now) const {
    const double seconds = std::chrono::duration<double>(now_.time - before_.time).count();
    return seconds > 0 ? (static_cast<double>(now) - static_cast<double>(before)) / seconds : 0;
  }
  std::string Painted(std::string_view style, const std::string& text) const {
    return colour_ ? internal::Concat("\x1b[", style, "m", text, "\x1b[m") : text;
  }
  int BarWidth() const { return std::clamp(static_cast<int>(size_.columns) - 63, 5, 40); }

  std::string PoolLine(const v1::PoolStats& pool) const {
    uint64_t objects_before = 0;
    for (const v1::PoolStats& old : before_.world.pools()) {
      if (old.pool().name() == pool.pool().name()) objects_before = old.objects();
    }
    const uint64_t cap = pool.pool().max_objects();
    const double share = static_cast<double>(pool.objects()) /
                         static_cast<double>(std::max<uint64_t>(cap != 0 ? cap : pool.slots(), 1));
    std::string bar;
    for (int i = 0; i < BarWidth(); ++i) bar += i + 0.5 < share * BarWidth() ? "█" : "░";
    return absl::StrFormat("%s %s %10d %+8.0f %9s  %s %3.0f%%", Fitted(pool.pool().name(), 14),
                           Fitted(pool.pool().type(), 10), pool.objects(),
                           Rate(objects_before, pool.objects()), HumanBytes(pool.memory_bytes()),
                           Painted(cap != 0 && share >= 0.9 ? "31" : "32", bar), 100 * share);
  }

  std::string PageMap(const v1::PoolStats& pool) const {
    constexpr std::array<const char*, 8> kHeights = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    const int entries = std::min(pool.page_objects_size(), pool.page_slots_size());
    const int each = 1 + (entries - 1) / std::max(static_cast<int>(size_.columns) - 14, 10);
    std::string map = "  ";
    for (int first = 0; first < entries; first += each) {
      uint64_t objects = 0;
      uint64_t slots = 0;
      bool packed = false;
      for (int i = first; i < std::min(first + each, entries); ++i) {
        objects += pool.page_objects(i);
        slots += pool.page_slots(i);
        packed |= i < pool.page_packed_size() && pool.page_packed(i);
      }
      map += objects == 0 ? "·"
             : packed && 2 * objects > slots
                 ? Painted("36", "▒")
                 : Painted(2 * objects > slots ? "32" : "33",
                           kHeights[std::min<uint64_t>(
                               (8 * objects - 1) / std::max<uint64_t>(slots, 1), 7)]);
    }
    return entries > 0 && each * pool.pages_per_entry() > 1
               ? internal::Concat(map, "  ×", each * pool.pages_per_entry())
               : map;
  }

  const Arguments& arguments_;
  const Reading& before_;
  const Reading& now_;
  const Screen::Size size_;
  const bool colour_;
};

}  // namespace

absl::Status Top(Context& context) {
  const Arguments& arguments = context.arguments;
  if (arguments.json)
    return internal::Error(Reason::kInvalidRequest, "top is for people; use --json stats");
  const auto interval = std::chrono::ceil<std::chrono::milliseconds>(
      std::chrono::duration<double>(arguments.interval_seconds));
  std::optional<Screen> screen;
  if (isatty(STDOUT_FILENO) != 0) screen.emplace();
  const uint32_t frames = arguments.count != 0 ? arguments.count : screen ? UINT32_MAX : 1;
  SLOTSTORE_ASSIGN_OR_RETURN(Reading now, TakeReading(context.client));
  Reading before = now;
  std::string trouble;
  for (uint32_t frame = 1;; ++frame) {
    std::vector<std::string> lines =
        TopFrame(arguments, before, now, screen ? Screen::size() : Screen::Size{80, SIZE_MAX},
                 screen && std::getenv("NO_COLOR") == nullptr)
            .Lines();
    if (!trouble.empty()) lines[1] = trouble;
    if (screen) Screen::Draw(lines);
    for (size_t i = 0; !screen && i < lines.size(); ++i) context.out.Line(lines[i]);
    SLOTSTORE_RETURN_IF_ERROR(context.out.Flush());
    if (frame == frames || (screen && !screen->Wait(interval))) return absl::OkStatus();
    if (!screen) std::this_thread::sleep_for(interval);
    // It outlasts a restart of the server, showing the last figures meanwhile.
    absl::StatusOr<Reading> next = TakeReading(context.client.WithTimeout(std::chrono::seconds(1)));
    trouble = std::string(next.status().message());
    if (next.ok()) before = std::exchange(now, *std::move(next));
  }
}

}  // namespace slotstore::cli
