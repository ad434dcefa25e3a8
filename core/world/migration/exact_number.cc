#include "slotstore/core/world/migration/exact_number.h"

#include <cfloat>
#include <cmath>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/records/record_layout.h"

namespace slotstore::internal {

std::optional<absl::int128> ExactNumber::AsInteger() const {
  if (const auto* integer = std::get_if<absl::int128>(&number_)) return *integer;
  const double real = std::get<double>(number_);
  // No field holds an integer this large, and NaN fails the comparison too.
  if (!(std::abs(real) <= 0x1p64) || real != std::trunc(real)) return std::nullopt;
  return absl::int128(real);
}

std::optional<double> ExactNumber::AsReal(bool single) const {
  const auto* integer = std::get_if<absl::int128>(&number_);
  const double real =
      integer != nullptr ? static_cast<double>(*integer) : std::get<double>(number_);
  if (integer != nullptr && absl::int128(real) != *integer) return std::nullopt;
  if (!single || !std::isfinite(real)) return real;
  if (std::abs(real) > FLT_MAX || static_cast<float>(real) != real) return std::nullopt;
  return real;
}

std::string ExactNumber::Text() const {
  const auto* integer = std::get_if<absl::int128>(&number_);
  return integer != nullptr ? IntegerText(*integer) : NumberText(std::get<double>(number_));
}

}  // namespace slotstore::internal
