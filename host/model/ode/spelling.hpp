#pragma once

#include <string>
#include <string_view>

// A name that is more than letters, digits and _ stands in backticks, such as `[S]`.
namespace stiffsweep::model::ode {

// As the reader holds it until the system is built. Each name has one such spelling.
std::string spell(std::string_view name);

// The reverse.
std::string unspell(std::string_view spelling);

}  // namespace stiffsweep::model::ode
