#include "slotstore/core/world/indexes/z_order.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include <absl/numeric/int128.h>

namespace slotstore::internal {
namespace {

// The interleaved bits, from the top bit down.
using ZValue = absl::uint128;

// After this many entries outside the box, skipping ahead is quicker than reading on.
constexpr int kMissesBeforeSplit = 16;

// Bits that are ordered as the numbers are.
uint32_t OrderedBits(double coordinate) {
  constexpr double kLargest = std::numeric_limits<float>::max();
  const auto rounded = static_cast<float>(std::clamp(coordinate, -kLargest, kLargest));
  const auto bits = std::bit_cast<uint32_t>(rounded == 0 ? 0.0F : rounded);
  return (bits >> 31) != 0 ? ~bits : bits | 1U << 31;
}

// Each byte with one, and with two, zero bits after each of its own.
constexpr auto kSpreadBytes = [] {
  std::array<std::array<uint32_t, 256>, 2> spread{};
  for (uint32_t gap = 0; gap < 2; ++gap) {
    for (uint32_t byte = 0; byte < 256; ++byte) {
      for (uint32_t bit = 0; bit < 8; ++bit)
        spread[gap][byte] |= (byte >> bit & 1) << (bit * (gap + 2));
    }
  }
  return spread;
}();

// One coordinate's share of a key.
ZValue Spread(uint32_t bits, size_t axis, size_t dimensions) {
  ZValue spread = 0;
  for (int shift = 24; shift >= 0; shift -= 8) {
    spread = spread << static_cast<int>(8 * dimensions) |
             kSpreadBytes[dimensions - 2][bits >> shift & 0xFF];
  }
  return spread << static_cast<int>(128 - 32 * dimensions + axis);
}

void AppendZValue(ZValue value, size_t dimensions, std::string& key) {
  PackedKey::Buffer bytes;
  PackedKey::StoreWord(bytes.data(), absl::Uint128High64(value));
  PackedKey::StoreWord(bytes.data() + 8, absl::Uint128Low64(value));
  key.append(bytes.data(), 4 * dimensions);
}

// Goes through a box with one cursor that only moves forward.
class BoxSearch {
 public:
  BoxSearch(const RankedTree& tree, size_t dimensions, absl::FunctionRef<bool(AnyHandle)> visit)
      : tree_(tree), dimensions_(dimensions), visit_(visit) {
    for (size_t axis = 0; axis < dimensions; ++axis)
      axes_[axis] = Spread(UINT32_MAX, axis, dimensions);
  }

  // The box has these corners. All of its keys lie between theirs, with others among them.
  bool Search(ZValue low, ZValue high) {
    if (!cursor_ || (!AtEnd() && Current() < low)) {
      std::string key;
      AppendZValue(low, dimensions_, key);
      cursor_ = tree_.Seek(key);
    }
    for (int misses = 0; !AtEnd(); cursor_->Next()) {
      const ZValue value = Current();
      if (value > high) break;
      const auto inside = [&](ZValue axis) {
        return (value & axis) >= (low & axis) && (value & axis) <= (high & axis);
      };
      if (inside(axes_[0]) && inside(axes_[1]) && inside(axes_[2])) {
        if (!visit_(cursor_->handle())) return false;
      } else if (++misses == kMissesBeforeSplit) {
        return SearchHalves(low, high);
      }
    }
    return true;
  }

 private:
  bool AtEnd() const { return cursor_->rank() == tree_.size(); }
  ZValue Current() const {
    const PackedKey& key = cursor_->packed_key();
    return absl::MakeUint128(key.first_word(), key.second_word() >> 8 << 8);
  }

  // Cuts the box at the first bit in which its corners differ.
  bool SearchHalves(ZValue low, ZValue high) {
    const ZValue differing = low ^ high;
    const uint64_t top = absl::Uint128High64(differing);
    const ZValue bit = top != 0 ? absl::MakeUint128(std::bit_floor(top), 0)
                                : ZValue(std::bit_floor(absl::Uint128Low64(differing)));
    const ZValue axis =
        *std::ranges::find_if(axes_, [&](ZValue each) { return (each & bit) != 0; });
    const ZValue lower_bits = axis & (bit - 1);
    return Search(low, (high & ~bit) | lower_bits) && Search((low | bit) & ~lower_bits, high);
  }

  const RankedTree& tree_;
  const size_t dimensions_;
  const absl::FunctionRef<bool(AnyHandle)> visit_;
  std::array<ZValue, 3> axes_{};  // the bits of each coordinate
  std::optional<RankedTree::Cursor> cursor_;
};

}  // namespace

std::optional<Position> PositionOf(const FieldPaths& fields, const ObjectView& object,
                                   Scratch& scratch) {
  Position position{};
  for (size_t axis = 0; axis < fields.size(); ++axis) {
    const Datum coordinate = fields[axis].Read(object, scratch);
    if (!coordinate.is_number() || !std::isfinite(coordinate.AsDouble())) return std::nullopt;
    position[axis] = coordinate.AsDouble();
  }
  return position;
}

void AppendSpatialKey(const Position& position, size_t dimensions, std::string& key) {
  ZValue value = 0;
  for (size_t axis = 0; axis < dimensions; ++axis)
    value |= Spread(OrderedBits(position[axis]), axis, dimensions);
  AppendZValue(value, dimensions, key);
}

bool ForEachAround(const RankedTree& tree, size_t dimensions, const Position& center, double radius,
                   absl::FunctionRef<bool(AnyHandle)> visit) {
  // A little more, so that no rounding loses what SquaredDistance puts on the edge.
  const double reach = radius * (1 + 1e-9);
  ZValue low = 0;
  ZValue high = 0;
  for (size_t axis = 0; axis < dimensions; ++axis) {
    low |= Spread(OrderedBits(center[axis] - reach) - 1, axis, dimensions);
    high |= Spread(OrderedBits(center[axis] + reach) + 1, axis, dimensions);
  }
  return BoxSearch(tree, dimensions, visit).Search(low, high);
}

}  // namespace slotstore::internal
