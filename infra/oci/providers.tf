terraform {
  required_version = ">= 1.5"

  required_providers {
    oci = {
      source  = "oracle/oci"
      version = "~> 8.28"
    }
  }
}

provider "oci" {
  region = var.region
}

# Dynamic groups and policies can be written only in the tenancy's home region.
provider "oci" {
  alias  = "home"
  region = coalesce(var.home_region, var.region)
}
