data "azurerm_client_config" "deployer" {}

# NAME-adapter holds what both apps read, and NAME-minter what only the minter does. Terraform never sees a secret.
resource "azurerm_key_vault" "vault" {
  for_each = local.apps

  name                       = "${var.name}-${each.key}"
  resource_group_name        = azurerm_resource_group.group.name
  location                   = var.location
  tenant_id                  = data.azurerm_client_config.deployer.tenant_id
  sku_name                   = "standard"
  rbac_authorization_enabled = true
}

resource "azurerm_role_assignment" "deployer" {
  for_each = local.apps

  scope                = azurerm_key_vault.vault[each.key].id
  role_definition_name = "Key Vault Administrator"
  principal_id         = data.azurerm_client_config.deployer.object_id
}
