#pragma once

#include <optional>
#include <string>
#include <variant>

#include <absl/numeric/int128.h>

namespace slotstore::internal {

// A number on its way from a field of one type to a field of another.
class ExactNumber {
 public:
  explicit ExactNumber(absl::int128 integer) : number_(integer) {}
  explicit ExactNumber(double real) : number_(real) {}

  // Both give nothing if the result would be another number. With `single`, it has to be a float.
  std::optional<absl::int128> AsInteger() const;
  std::optional<double> AsReal(bool single) const;
  // Whether it is the very same, so that NaN equals NaN and -0 is not 0.
  bool IsIdenticalTo(const ExactNumber& other) const { return Text() == other.Text(); }
  std::string Text() const;

 private:
  std::variant<absl::int128, double> number_;
};

}  // namespace slotstore::internal
