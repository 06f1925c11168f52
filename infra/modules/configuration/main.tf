# Turns the adapter's configuration file into the value of JWKS_ADAPTER_CONFIG.

variable "file" {
  description = "A YAML or JSON file in UTF-8."
  type        = string

  validation {
    condition     = fileexists(var.file)
    error_message = "There is no file ${var.file}. Start from config.example.yaml."
  }
}

variable "has_minter" {
  description = "Whether the deployment has a function that mints."
  type        = bool
}

locals {
  document = yamldecode(trimprefix(file(var.file), "\uFEFF"))
}

output "json" {
  description = "One line with no comments, to spare the platform's limit."
  value       = jsonencode(local.document)

  precondition {
    condition     = !can(local.document.store)
    error_message = "Take \"store\" out of ${var.file}: the functions have rights only to the store that is made here."
  }

  precondition {
    condition     = var.has_minter || !can(local.document.minting)
    error_message = "${var.file} has a \"minting\" section, so set the variable \"minting\" too."
  }
}
