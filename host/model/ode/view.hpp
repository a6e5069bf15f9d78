#pragma once

#include "host/model/ode/expander.hpp"
#include "host/model/system.hpp"

namespace stiffsweep::model::ode {

// After a parameter's name, this says that it is the initial value of the aux value of that name.
inline constexpr std::string_view kAtStart = "(0)";

// Gives a system that has all else its UserView, from "show", "require", "either" and given().
void add_view(const Source& source, const Document& document, const Expander& expander,
              System& system);

}  // namespace stiffsweep::model::ode
