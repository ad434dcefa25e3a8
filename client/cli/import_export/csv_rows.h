// The rows and cells of a file that a spreadsheet saved.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

namespace slotstore::cli {

struct CsvRow {
  // How many of its cells are not empty.
  size_t filled() const;

  size_t number = 0;  // from 1, as a spreadsheet shows it
  std::vector<std::string> cells;
};

class CsvFile {
 public:
  // `text` is UTF-8. Without a `separator`, the text decides.
  CsvFile(std::string text, std::optional<char> separator);

  char separator() const { return separator_; }
  // The first rows that hold anything, among which the header is.
  std::vector<CsvRow> FirstRows() const;
  // Visits each row that holds anything, and stops at the first error. A quotation mark that is
  // never closed is INVALID_VALUE.
  absl::Status ForEachRow(absl::FunctionRef<absl::Status(const CsvRow&)> visit) const;

 private:
  std::string text_;
  char separator_ = ',';
};

// Adds one row, with its line feed, to `text`.
void AppendCsvRow(const std::vector<std::string>& cells, char separator, std::string& text);

// Whether the file's name ends in `extension`, in any case.
bool HasExtension(std::string_view path, std::string_view extension);

}  // namespace slotstore::cli
